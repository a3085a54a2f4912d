"""Tries the processes on a copy of the first state, so that a slip shows before anything is written."""

from collections.abc import Sequence

import numpy as np

from dycore.arrays import Fields
from dycore.coupling.budget import new_ledger
from dycore.coupling.physics_step import Call, PhysicsStep
from dycore.coupling.process_fields import ProcessFields
from dycore.equations.column_fields import ColumnFields
from dycore.equations.evaluation import is_built_in
from dycore.errors import InputError
from dycore.grids.protocol import Points
from dycore.physics.columns import Buffer
from dycore.physics.process import Process


def try_out(
    step: PhysicsStep, calls: Sequence[Call], buffer: Buffer, own: ProcessFields, state: Sequence[str]
) -> list[bool]:
    """Raises InputError for a slip. Returns for each call whether a column's result depended on the other columns.

    `state` names the fields from which the buffer derives all others. It does not communicate.
    """
    own, mixes_columns = own.copy(), []
    some = slice((len(buffer.points.lon) + 1) // 2)
    for call in calls:
        part, own_part = _part_of(buffer, state, some), own.copy(some)
        step.take([call], buffer, own, new_ledger(), on_copy=True)
        if _keeps_maps(call.acting.process):
            mixes_columns.append(False)
            continue
        try:
            step.take([call], part, own_part, new_ledger(), on_copy=True)
        except InputError:
            mixes_columns.append(True)
        else:
            whole, alone = _results(buffer, own, state), _results(part, own_part, state)
            mixes_columns.append(not all(np.allclose(whole[name][..., some], alone[name], 1e-12, 0) for name in whole))
    return mixes_columns


def _keeps_maps(process: Process) -> bool:
    """Built-in processes always get all of a rank's columns."""
    return any(
        is_built_in(base) and issubclass(base, Process) and base is not Process for base in type(process).__mro__
    )


def _part_of(buffer: Buffer, state: Sequence[str], some: slice) -> Buffer:
    points = Points(buffer.points.lon[some], buffer.points.lat[some], buffer.points.area[some])
    given = {name: buffer.fields[name][..., some].copy() for name in state}
    return Buffer(buffer.case, points, ColumnFields(buffer.case, points.lon, points.lat, given), buffer.time)


def _results(buffer: Buffer, own: ProcessFields, state: Sequence[str]) -> Fields:
    return {name: buffer.fields[name] for name in state} | own.totals()
