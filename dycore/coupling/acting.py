"""A process at work in a model: how it is called, and what it keeps between calls."""

import copy
from collections.abc import Collection
from typing import Any

from dycore.arrays import Fields, Shapes
from dycore.coupling.conversion import Conversion
from dycore.coupling.declarations import NamedProcess
from dycore.equations.base import Case
from dycore.equations.evaluation import call
from dycore.errors import InputError
from dycore.grids.protocol import Points
from dycore.physics.columns import Buffer, Columns
from dycore.schemes.protocol import Scheme, SchemeOptions


class ActingProcess:
    def __init__(self, scheme: Scheme[Case, SchemeOptions], conversion: Conversion, named: NamedProcess) -> None:
        self._conversion = conversion
        self._scheme, self.process, self.term = scheme, named.process, named.term
        self._workspace: dict[Any, Any] = {}
        self._points: Points | None = None  # those of the workspace
        # A refined grid needs the fixed fields anew after each regrid, so it does not store them.
        stored = () if scheme.refinement else self.process._fixed_names
        self._state_names = {name: f"{self.term}_{name}" for name in stored}

    def start(self) -> None:
        """Evaluate the process's fixed fields. It is MPI-collective."""
        state = self._conversion.read() if self.process._fixed_names else {}
        with self._scheme.world.together():
            self._renew_workspace(state)

    def _renew_workspace(self, state: Fields) -> None:
        self._points = self._conversion.points
        self._workspace = self.process._fixed_fields(self._scheme.case, self._points, state)

    def apply(
        self,
        buffer: Buffer,
        time: float,
        seconds: float,
        writable: Collection[str],
        readable: Collection[str] = (),
        on_copy: bool = False,
    ) -> None:
        """Raises InputError if the process fails. `on_copy` is for a call that must leave no trace."""
        if self._points is not self._conversion.points:  # after a regrid
            self._renew_workspace(buffer.fields)
        process = copy.copy(self.process) if on_copy else self.process
        columns = Columns(process, buffer, time, writable, readable, self._workspace)
        try:
            returned = call(process, "apply", columns, seconds)
        except InputError as fault:
            if isinstance(fault.__cause__, ValueError) and "read-only" in str(fault.__cause__):
                raise InputError(f"{fault}; it may change only {', '.join(writable)}") from fault.__cause__
            raise
        if returned is not None and returned is not columns:
            raise InputError(f"{type(process).__name__}.apply returns a value, but it must change the columns in place")

    def state_shapes(self) -> Shapes:
        return dict.fromkeys(self._state_names.values(), (self._conversion.point_count,))

    def state(self) -> Fields:
        return {stored: self._workspace[name] for name, stored in self._state_names.items()}

    def restore(self, state: Fields) -> None:
        if not self._scheme.refinement:
            self._points = self._conversion.points
            self._workspace = {name: state[stored] for name, stored in self._state_names.items()}
