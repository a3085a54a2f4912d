"""The names that reanalyses, climate models and orography data sets give to the initial fields."""

from dycore.io.input import units
from dycore.io.input.variables import Quantity

EAST_WIND = Quantity(
    "eastward wind",
    standard_names=("eastward_wind",),
    names=("u", "ua", "uwnd", "ugrd"),
    other_names=(
        *("uwind", "u_wind", "u_grd", "ugrdprs", "var131", "ucomp"),
        *("eastward_wind", "zonal_wind", "u_component_of_wind"),
    ),
    factors=units.SPEEDS,
    name_setting="u_name",
    units_setting="wind_units",
    file_setting="u_file",
)
NORTH_WIND = EAST_WIND._replace(
    description="northward wind",
    standard_names=("northward_wind",),
    names=("v", "va", "vwnd", "vgrd"),
    other_names=(
        *("vwind", "v_wind", "v_grd", "vgrdprs", "var132", "vcomp"),
        *("northward_wind", "meridional_wind", "v_component_of_wind"),
    ),
    name_setting="v_name",
    file_setting="v_file",
)
VORTICITY = Quantity(
    "relative vorticity",
    standard_names=("atmosphere_upward_relative_vorticity", "atmosphere_relative_vorticity"),
    names=("vorticity", "vo", "vor", "vort", "relv", "zeta"),
    other_names=("rv", "svo", "var138", "vorticity", "relative_vorticity", "vorticity_(relative)"),
    factors=units.RATES,
    name_setting="vorticity_name",
    units_setting="vorticity_units",
    file_setting="file",
)
TEMPERATURE = Quantity(
    "temperature",
    standard_names=("air_temperature",),
    names=("temperature", "t", "ta", "air", "tmp", "temp"),
    other_names=("tmpprs", "var130", "temperature", "air_temperature"),
    factors=units.KELVINS | dict.fromkeys(units.CELSIUS, 1.0),
    name_setting="temperature_name",
    units_setting="temperature_units",
    file_setting="temperature_file",
)
SPECIFIC_HUMIDITY = Quantity(
    "specific humidity",
    standard_names=("specific_humidity",),
    names=("specific_humidity", "q", "hus", "shum", "spfh", "qv"),
    other_names=("sphum", "var133", "specific_humidity"),
    factors={"kg/kg": 1.0, "1": 1.0, "g/kg": 1e-3},
    name_setting="humidity_name",
    units_setting="humidity_units",
    file_setting="humidity_file",
    alternative=", or try humidity=relative",
)
RELATIVE_HUMIDITY = SPECIFIC_HUMIDITY._replace(
    description="relative humidity",
    standard_names=("relative_humidity",),
    names=("relative_humidity", "r", "hur", "rhum", "rh"),
    other_names=("relhum", "var157", "relative_humidity"),
    factors={"%": 0.01, "percent": 0.01, "1": 1.0},
    alternative=", or try humidity=specific",
)
SURFACE_PRESSURE = Quantity(
    "surface pressure",
    standard_names=("surface_air_pressure",),
    names=("surface_pressure", "sp", "ps", "psfc"),
    other_names=("pressfc", "pres_surface", "pressure_surface", "var134", "surface_pressure", "surface_air_pressure"),
    factors=units.PASCALS,
    name_setting="surface_pressure_name",
    units_setting="surface_pressure_units",
    file_setting="surface_file",
    logarithm_names=("lnsp", "lnps", "var152", "logarithm_of_surface_pressure"),
)


def _metres(gravity: float) -> dict[str, float]:
    return units.METRES | dict.fromkeys(units.GEOPOTENTIALS, 1 / gravity)


def height(gravity: float) -> Quantity:
    return Quantity(
        "height or geopotential",
        standard_names=("geopotential", "geopotential_height"),
        names=("surface_height", "z", "zg", "gh", "hgt", "h", "height", "geopotential"),
        other_names=(
            "z3",
            "phi",
            "gph",
            "geopot",
            "geopoth",
            "hgtprs",
            "var129",
            "geopotential",
            "geopotential_height",
        ),
        factors=_metres(gravity),
        name_setting="height_name",
        units_setting="height_units",
        file_setting="file",
        alternative=", or compute the height that balances the winds with mean_height=",
    )


def orography(gravity: float) -> Quantity:
    return Quantity(
        "orography",
        standard_names=("surface_altitude", "surface_geopotential", "height_above_mean_sea_level"),
        names=("bottom", "topo", "topography", "orog", "elevation", "rose", "phis", "z", "hgt"),
        other_names=(
            *("elev", "altitude", "relief", "terrain", "orography", "zs", "zsurf", "gp", "hgtsfc", "hgt_surface"),
            *("band1", "elevation", "topography", "surface_altitude", "surface_geopotential"),
            *("geopotential_at_surface", "geopotential_surface", "geopotential_height_surface"),
            *("surface_geopotential_height", "geopotential_height_at_surface", "z_sfc", "z_surface", "hgt_sfc"),
        ),
        factors=_metres(gravity),
        name_setting="topography_name",
        units_setting="topography_units",
        file_setting="topography",
    )
