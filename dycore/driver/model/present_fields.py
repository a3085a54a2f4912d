"""The fields of a model's present state, computed when they are first asked for."""

from collections.abc import Callable, Sequence

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.config import Configuration
from dycore.coupling.splitting import Coupling
from dycore.driver.model import potentials
from dycore.equations.base import Case
from dycore.equations.catalogue import Source
from dycore.equations.derived import derived_fields
from dycore.errors import SolutionError
from dycore.grids.protocol import GridLevel
from dycore.schemes.protocol import Scheme, SchemeOptions


class PresentFields:
    """Call `forget` whenever the state changes. The other methods are MPI-collective."""

    def __init__(
        self,
        configuration: Configuration,
        scheme: Scheme[Case, SchemeOptions],
        coupling: Coupling,
        step: Callable[[], int],
    ) -> None:
        self._catalogue, self._scheme, self._coupling, self._step = configuration.catalogue, scheme, coupling, step
        self._case, self._world = scheme.case, scheme.world
        equations, of_processes = self._case.equations, self._catalogue.from_source(Source.PROCESS)
        self._quick = {*equations.prognostic, *equations.derived, *of_processes}
        self.is_checked = True  # but for a look at a state that has failed
        self.forget()

    def forget(self) -> None:
        self.known: Fields = {}
        self.functions: potentials.Functions = {}  # of longitude and latitude, for the fields that have one

    def with_standard(self, names: Sequence[str]) -> Fields:
        """The standard fields and the named ones, and perhaps more."""
        wanted = list(dict.fromkeys([*self._catalogue.standard, *names]))
        if not self.known.keys() >= {*wanted}:
            self.known = {}
            fields = self._coupling.completed(self._scheme.fields() | self._scheme.access.derived(wanted))
            if self._needs_harmonics(wanted):
                fields |= self._potentials(fields)
            with self._world.together():
                self._check_physical(fields)
                self.known = self._completed(*self._scheme.grid.points[:2], fields, wanted)
        return self.known

    def at_least(self, names: Sequence[str]) -> Fields:
        """The named fields, and perhaps more. This is quick if they follow from the prognostic ones."""
        equations, grid = self._case.equations, self._scheme.grid
        # Finite volumes have other winds in their quick fields, and can only be sampled after `fields`.
        if self._scheme.has_nodes and {*names} <= self._quick and not self._coupling.is_behind:
            fields = self._scheme.access.read() | self._coupling.process_fields()
            return fields | equations.derive(self._case, *grid.points[:2], fields, names)
        return self.with_standard(names)

    def levels(self, names: Sequence[str]) -> list[GridLevel]:
        """The levels of a refined grid, each with these fields."""
        assert self._scheme.refinement is not None
        if self._needs_harmonics(names):
            self.with_standard(names)
        levels = self._scheme.refinement.levels()
        with self._world.together():
            return [level._replace(fields=self._of_level(level, names)) for level in levels]

    def _of_level(self, level: GridLevel, names: Sequence[str]) -> Fields:
        lon, lat = level.points[:2]
        anywhere = {name: function(lon, lat) for name, function in self.functions.items()}
        return self._completed(lon, lat, level.fields | anywhere, names)

    def _needs_harmonics(self, names: Sequence[str]) -> bool:
        return any(self._catalogue[name].source is Source.HARMONICS for name in names)

    def _potentials(self, fields: Fields) -> Fields:
        grid, layers = self._scheme.grid, []
        for functions in potentials.potentials(self._world, grid, fields, vars(self._case)["radius"]):
            layers.append({name: function(*grid.points[:2]) for name, function in functions.items()})
        if fields["u"].ndim == 1:  # not every grid can interpolate fields other than its scheme's
            self.functions = functions
        return {name: np.reshape([layer[name] for layer in layers], fields["u"].shape) for name in functions}

    def _completed(self, lon: Floats, lat: Floats, fields: Fields, names: Sequence[str]) -> Fields:
        case, catalogue = self._case, self._catalogue
        fields, late = case.equations.with_derived(case, lon, lat, fields), catalogue.derived_anywhere
        standard = {name: fields[name] for name in catalogue.standard if name in fields}
        fields |= derived_fields(case, catalogue, lon, lat, standard, [name for name in names if name in late])
        missing = {*names} - fields.keys()
        assert not missing, f"{type(self._scheme).__name__} does not compute {missing}"
        return {name: fields[name] for name in names}

    def _check_physical(self, fields: Fields) -> None:
        if self.is_checked and (failure := self._coupling.unphysical(fields, self._step())):
            raise SolutionError(f"{failure.what} at step {failure.step}, {failure.where}")
