"""How coordinates and time are described in output files."""

CONVENTIONS = "CF-1.8"

# No field may have the name of one of these variables or dimensions.
GRID_VARIABLES = (
    *("time", "point", "vertex", "corner", "corners", "mesh", "area", "time_bounds", "ends", "station", "station_name"),
    *(prefix + axis for prefix in ("", "vertex_") for axis in ("lon", "lat", "x", "y")),
)
LAYER_VARIABLES = (
    *("plev", "layer", "interface", "hyam", "hybm", "hyai", "hybi"),
    *("layer_bnds", "hyam_bnds", "hybm_bnds"),
)
ENDS = "ends"  # the dimension of the two bounds of a time or a layer

LON = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
LAT = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
X = {"standard_name": "projection_x_coordinate", "long_name": "x", "units": "1"}
Y = {"standard_name": "projection_y_coordinate", "long_name": "y", "units": "1"}

# The cases have no date, but readers need one to decode the time.
TIME_IN_DAYS = {
    "standard_name": "time",
    "long_name": "time",
    "units": "days since 2000-01-01 00:00:00",
    "calendar": "proleptic_gregorian",
    "axis": "T",
}
PLAIN_TIME = {"long_name": "time", "units": "1", "axis": "T"}
# CF, and so cdo, know no time without a unit.
PLAIN_TIME_AS_DAYS = TIME_IN_DAYS | {"long_name": "time without a unit, labelled as days"}
