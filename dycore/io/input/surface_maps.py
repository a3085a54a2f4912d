"""Maps of the sea's surface, from a file. Missing values, such as those over land, are filled."""

from pathlib import Path

from dycore.arrays import Floats
from dycore.io.input import quantities, regrid
from dycore.io.input.choice import Choice
from dycore.io.input.maps import Map, Source
from dycore.io.input.variables import Quantity

SEA_TEMPERATURE = quantities.TEMPERATURE._replace(
    description="sea-surface temperature",
    standard_names=("sea_surface_temperature", "surface_temperature"),
    names=("surface_temperature", "sst", "tos", "ts", "skt"),
    other_names=("sst_cpl", "t_surf", "sea_surface_temperature"),
    name_setting="variable",
    units_setting="units",
    file_setting="file",
)
HEAT_FLUX = SEA_TEMPERATURE._replace(
    description="convergence of the ocean's heat flux",
    standard_names=(),
    names=("qflux", "ocean_qflux", "heat_flux"),
    other_names=("q_flux",),
    factors=dict.fromkeys(("w/m2", "wm-2"), 1.0),
)


def read(quantity: Quantity, file: Path, variable: str | None, units: str | None, lon: Floats, lat: Floats) -> Floats:
    """The file's first record, interpolated linearly."""
    found = Map(Source(file, variable, units), quantity, Choice({}, at_surface=True, is_constant=True))
    found.require_global("give a file that has it")
    return regrid.Scalar(found.whole(None), degree=1)(lon, lat)
