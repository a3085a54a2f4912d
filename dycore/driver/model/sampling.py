"""A model's fields at other locations than its own points, and on pressure levels."""

from dycore.arrays import Fields, Floats
from dycore.config import Configuration
from dycore.driver.model.potentials import Functions
from dycore.equations.derived import derived_fields
from dycore.equations.layered import LayeredCase
from dycore.fields import vectors_in
from dycore.grids.protocol import Sampler
from dycore.io.output import vertical_axes


def sample(
    configuration: Configuration, sampler: Sampler, fields: Fields, functions: Functions, lon: Floats, lat: Floats
) -> Fields:
    """The present fields at the locations of a sampler. Those that are asked for and derived are derived there."""
    case, catalogue = configuration.case, configuration.catalogue
    derived = [name for name in fields if name in catalogue.derived_anywhere]
    interpolated = {name: values for name, values in fields.items() if name not in (*derived, *functions)}
    sampled = sampler(interpolated, vectors_in({name: catalogue[name].info for name in interpolated}))
    sampled |= {name: function(lon, lat) for name, function in functions.items() if name in fields}
    return sampled | derived_fields(case, catalogue, lon, lat, sampled, derived)


def on_pressure_levels(configuration: Configuration, fields: Fields, suffix: str = "") -> Fields:
    """Fields at any points on the settings' pressure levels, if there are any. Time means have a `suffix`."""
    case, levels, surface = configuration.case, configuration.pressure_levels, fields.get(f"surface_pressure{suffix}")
    if not (levels and isinstance(case, LayeredCase)) or surface is None:
        return fields
    has_interfaces = any(configuration.catalogue[name].info.on_interfaces for name in fields)
    of_interfaces = case.vertical_grid.interface_pressure(surface) if has_interfaces else None
    pressure = case.vertical_grid.pressure(surface)
    return vertical_axes.on_pressure_levels(fields, pressure, levels, case.metres_per_kelvin, suffix, of_interfaces)
