"""The fields that several built-in processes share. Your own process joins in by declaring the same."""

from dycore.equations.thermodynamics import CLOUD, RAIN, VAPOUR
from dycore.physics.process import Field, Tracer


def at_surface(units: str, standard_name: str, long_name: str = "") -> Field:
    """A diagnostic with one value for each column."""
    return Field(units, layered=False, standard_name=standard_name, long_name=long_name)


HUMIDITY = {VAPOUR: Tracer("kg kg-1", standard_name="specific_humidity")}
CONDENSATE = {
    CLOUD: Tracer("kg kg-1", standard_name="mass_fraction_of_cloud_liquid_water_in_air"),
    RAIN: Tracer("kg kg-1", standard_name="mass_fraction_of_liquid_precipitation_in_air"),
}
PRECIPITATION = {"precipitation": at_surface("kg m-2 s-1", "precipitation_flux")}
EVAPORATION = {"evaporation": at_surface("kg m-2 s-1", "water_evapotranspiration_flux")}
SURFACE_TEMPERATURE = {"surface_temperature": Field("K", layered=False, kept=True, standard_name="surface_temperature")}

# The jobs that only one process of a run may do.
CONDENSING, MIXING, SETTING_SURFACE = "condense the vapour", "mix the boundary layer", "set the surface temperature"
