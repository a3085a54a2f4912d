"""Reads the fields of a flow at one level and time, and checks them against each other and against nature."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from dycore.io.input import agreement, datasets, plausibility, quantities, variables
from dycore.io.input.choice import Choice
from dycore.io.input.maps import GridField, Map, Source
from dycore.io.input.plausibility import Planet
from dycore.io.input.records import Record, record

HOLES_ADVICE = "take a level above the ground with --set level=, or fill them by diffusion with fill_holes=true"
UNITS = {"surface_height": "m", "u": "m s-1", "v": "m s-1", "vorticity": "s-1"}


class GriddedFlow(NamedTuple):
    fields: dict[str, GridField]
    labels: dict[str, str]
    records: list[Record]
    warnings: list[str]

    @property
    def highest_wavenumber(self) -> int:
        """The wavenumber of the shortest wave that the finest of the grids holds."""
        return max(max(len(field.lat), len(field.lon) // 2) for field in self.fields.values())


def has_vorticity_for_winds(path: Path, choice: Choice) -> bool:
    """Whether the file has a vorticity but not both winds."""
    with datasets.opened(path) as data:
        wanted = quantities.VORTICITY, quantities.EAST_WIND, quantities.NORTH_WIND
        vorticity, u, v = (variables.holds(data, quantity, choice) for quantity in wanted)
    return vorticity and not (u and v)


def read(
    sources: dict[str, Source], choice: Choice, planet: Planet, fill_holes: bool, mean_height: float | None
) -> GriddedFlow:
    """`sources` are by the names in UNITS. Either the height is the first of them, or its mean is given."""
    or_vorticity = ", or a vorticity with vorticity_name=" if mean_height else ""
    wanted = {
        "surface_height": quantities.height(planet.gravity),
        "u": quantities.EAST_WIND._replace(alternative=or_vorticity),
        "v": quantities.NORTH_WIND,
        "vorticity": quantities.VORTICITY,
    }
    maps = [Map(source, wanted[name], choice) for name, source in sources.items()]
    for one in maps:
        one.require_global("give a file that has it")
    flow = GriddedFlow({}, {}, [], agreement.check_levels(maps, choice) + agreement.check_times(maps, choice))
    flow.warnings.extend(agreement.check_members(maps))
    for name, one in zip(sources, maps, strict=True):
        field = one.whole(None if fill_holes else HOLES_ADVICE)
        field, warnings = plausibility.without_markers(one, field, fill_holes, name == "surface_height")
        if name == "surface_height":
            warnings += plausibility.check_height(one, field, planet)
            mean_height = plausibility.global_mean(field)
        elif name == "vorticity":
            warnings += plausibility.check_vorticity(one, field)
        else:
            assert mean_height is not None
            warnings += plausibility.check_wind(one, field, mean_height, planet)
        flow.fields[name], flow.labels[name] = field, one.label
        extremes = float(np.nanmin(field.values)), float(np.nanmax(field.values))
        flow.records.append(record(name, one, extremes, UNITS[name]))
        flow.warnings.extend(warnings)
    return flow
