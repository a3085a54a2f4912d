from argparse import ArgumentParser, Namespace
from pathlib import Path

from dycore.cli.parser import DAY, flag, optional
from dycore.cli.run import RANKS
from dycore.errors import InputError
from dycore.io.output.stored import StoredRun
from dycore.io.run_folder import RunFolder
from dycore.parameters import Parameter, positive
from dycore.plotting import figures, rasters, reductions, saving, views
from dycore.studies import tables

VIEW = Parameter("--view", views.Name, None)
CENTRE = Parameter("--centre", float, None)
LATITUDE = Parameter("--hovmoller", float, None)
LEVEL = Parameter("--level", float, None, checks=(positive,))
LAYER = Parameter("--layer", int, None, checks=(positive,))

OVERLAYS = ("contours", "arrows")
OF_MAPS = ("view", "centre", "patches", *OVERLAYS)
OF_FIELDS = ("field", "error", "animate")
NOT_OF_CHARTS = (*OF_MAPS, "error", "animate", "grid", "ranks", "histories")
CHARTS = ("zonal_mean", "hovmoller", "spectrum")
TABLE = ".csv"
EXCLUDED = {
    "level": ("layer",),
    "histories": ("day", "level", "layer", *OF_MAPS, *OF_FIELDS, "grid", "ranks"),
    "grid": (*OF_FIELDS, *OVERLAYS),
    "ranks": (*OF_FIELDS, *OVERLAYS),
    "zonal_mean": NOT_OF_CHARTS,
    "hovmoller": (*NOT_OF_CHARTS, "zonal_mean", "day"),
    "spectrum": (*NOT_OF_CHARTS, "zonal_mean", "hovmoller", "field"),
    "animate": ("day",),
    "log_pressure": ("level", "layer"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the run's folder")
    parser.add_argument("--output", metavar="FILE", type=Path, help="PNG, PDF, SVG, GIF or CSV; default: in DIR")
    what = parser.add_argument_group("what to draw; default: a page of maps and histories")
    what.add_argument("--field", metavar="NAME", help="one map, of a stored field or of speed")
    what.add_argument("--error", action="store_true", help="one map, of the field minus the exact solution")
    what.add_argument("--animate", action="store_true", help="one map at every output time, as a GIF")
    what.add_argument("--grid", action="store_true", help="the cells, and the blocks that are partitioned")
    what.add_argument("--ranks", metavar="N", help="the grid with its partition on N ranks")
    what.add_argument("--histories", action="store_true", help="conservation, errors and extremes over time")
    what.add_argument(
        "--zonal-mean", action="store_true", help="the field's zonal mean, by latitude and time, or pressure"
    )
    what.add_argument(
        "--hovmoller", nargs=2, metavar=("SOUTH", "NORTH"), help="the field in this band, by longitude and time"
    )
    what.add_argument("--spectrum", action="store_true", help="the kinetic energy by total wavenumber")
    how = parser.add_argument_group("map options")
    how.add_argument("--day", metavar="D", help="the output time nearest to this; default: the last")
    how.add_argument("--level", metavar="HPA", help="the pressure level of a 3-D run; default: 850")
    how.add_argument("--layer", metavar="K", help="or its layer, counted from 1 at the top")
    how.add_argument("--view", help=f"{', '.join(VIEW.choices)}; default: latlon")
    how.add_argument("--centre", nargs=2, metavar=("LON", "LAT"), help="the centre of the view, degrees")
    how.add_argument(
        "--log-pressure", action="store_true", help="draw --zonal-mean against the logarithm of the pressure"
    )
    how.add_argument("--patches", action="store_true", help="outline the blocks of the AMR levels")
    how.add_argument("--contours", metavar="NAME", help="draw contours of this field over the map")
    how.add_argument("--arrows", action="store_true", help="draw the wind over the map")


def execute(arguments: Namespace) -> int:
    given = [name for name, value in vars(arguments).items() if value not in (None, False)]
    for name in given:
        for other in (other for other in EXCLUDED.get(name, ()) if other in given):
            raise InputError(f"{flag(name)} does not go with {flag(other)}")
    if arguments.log_pressure and not arguments.zonal_mean:
        raise InputError("--log-pressure needs --zonal-mean")
    picture = arguments.output or arguments.folder / _file_name(arguments)
    is_chart = any(name in given for name in CHARTS)
    formats = saving.ANIMATION_FORMATS if arguments.animate else saving.FORMATS
    saving.check_format(picture, (*formats, TABLE) if is_chart else formats)
    run, look = StoredRun(RunFolder(arguments.folder)), _look(arguments)
    run = rasters.at_level(run, optional(LEVEL, arguments.level), optional(LAYER, arguments.layer))
    if is_chart:
        _write_chart(run, arguments, look.day, picture)
    elif arguments.animate:
        saving.save_animation(figures.frames(run, look, arguments.field, arguments.error), picture)
    elif arguments.field is not None or arguments.error:
        saving.save(figures.one_map(run, look, arguments.field, arguments.error), picture)
    elif arguments.grid or arguments.ranks is not None:
        saving.save(figures.grid(run, look, optional(RANKS, arguments.ranks)), picture)
    else:
        saving.save(figures.histories(run) if arguments.histories else figures.page(run, look), picture)
    print(picture)
    return 0


def _write_chart(run: StoredRun, arguments: Namespace, day: float | None, path: Path) -> None:
    if path.resolve() == run.folder.diagnostics.resolve():
        raise InputError(f"{path} holds the run's diagnostics; choose another --output")
    if arguments.spectrum:
        chart = reductions.spectrum(run, day)
    elif arguments.zonal_mean:
        whole_column = arguments.level is None and arguments.layer is None
        section = reductions.section(run, arguments.field, day, arguments.log_pressure) if whole_column else None
        chart = section or reductions.zonal_mean(run, arguments.field, day)
    else:
        south, north = map(LATITUDE.convert, arguments.hovmoller)
        if not -90 <= south <= north <= 90:
            raise InputError(
                f"--hovmoller takes two latitudes from -90 to 90, the southern first, not {south:g} {north:g}"
            )
        chart = reductions.hovmoller(run, arguments.field, south, north)
    if path.suffix.lower() == TABLE:
        tables.write_csv(path, chart.header, chart.rows)
    else:
        saving.save(chart.figure, path)


def _look(arguments: Namespace) -> figures.Look:
    centre = None
    if arguments.centre:
        centre = views.Location(*map(CENTRE.convert, arguments.centre))
        if abs(centre.lat) > 90:
            raise InputError(f"--centre takes the longitude, then a latitude from -90 to 90, not {centre.lat:g}")
    day, view = optional(DAY, arguments.day), arguments.view and VIEW.convert(arguments.view)
    return figures.Look(day, view or None, centre, arguments.patches, arguments.contours, arguments.arrows)


def _file_name(arguments: Namespace) -> str:
    switches = [name.replace("_", "-") for name in ("error", "grid", "histories", *CHARTS) if getattr(arguments, name)]
    level = f"{arguments.level}hPa" if arguments.level else arguments.layer and f"layer-{arguments.layer}"
    words = ["plot", arguments.field, level, *switches, arguments.ranks and f"{arguments.ranks}-ranks", arguments.view]
    return "-".join(filter(None, words)) + (".gif" if arguments.animate else ".png")
