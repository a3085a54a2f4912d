"""Reads the height and the winds of one level and time, and checks them against each other and against nature."""

from typing import NamedTuple

import numpy as np

from dycore.io.input import agreement, plausibility, quantities
from dycore.io.input.choice import Choice
from dycore.io.input.maps import GridField, Map, Source
from dycore.io.input.plausibility import Planet
from dycore.io.input.records import Record, record

HOLES_ADVICE = "take a level above the ground with --set level=, or fill them by diffusion with fill_holes=true"


class GriddedFlow(NamedTuple):
    fields: list[GridField]  # the height, u and v
    records: list[Record]
    warnings: list[str]


def read(sources: list[Source], choice: Choice, planet: Planet, fill_holes: bool) -> GriddedFlow:
    """`sources` are those of the height, u and v."""
    wanted = quantities.height(planet.gravity), quantities.EAST_WIND, quantities.NORTH_WIND
    maps = [Map(source, quantity, choice) for source, quantity in zip(sources, wanted, strict=True)]
    for one in maps:
        one.require_global("give a file that has it")
    flow = GriddedFlow([], [], agreement.check_levels(maps, choice) + agreement.check_times(maps, choice))
    for one, name, units in zip(maps, ("surface_height", "u", "v"), ("m", "m s-1", "m s-1"), strict=True):
        is_height = one is maps[0]
        field = one.whole(None if fill_holes else HOLES_ADVICE)
        field, warnings = plausibility.without_markers(one, field, fill_holes, is_height)
        if is_height:
            warnings += plausibility.check_height(one, field, planet)
        else:
            warnings += plausibility.check_wind(one, field, flow.fields[0], planet)
        flow.fields.append(field)
        flow.records.append(record(name, one, (float(np.nanmin(field.values)), float(np.nanmax(field.values))), units))
        flow.warnings.extend(warnings)
    return flow
