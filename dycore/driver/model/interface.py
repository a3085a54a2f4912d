"""The model as a Python object, which a program steps, reads and changes."""

import math
import numbers
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from dycore import config, user_file
from dycore.arrays import Fields, Floats
from dycore.config import CaseSource, Configuration
from dycore.driver.model import loading, saving, starting
from dycore.driver.model.core import ModelCore, in_degrees
from dycore.driver.model.releasing import freeing_memory
from dycore.driver.stepping.schedule import MAX_STEPS, Schedule
from dycore.equations.base import Case
from dycore.equations.evaluation import check_duration
from dycore.errors import DycoreError, InputError, unknown
from dycore.grids.protocol import Points
from dycore.io.run_folder import RunFolder
from dycore.parallel import petsc
from dycore.parallel.reductions import ExactSum
from dycore.parallel.world import World, connect
from dycore.parameters import seconds

STEPS_BETWEEN_AGREEMENTS = 100  # on whether the solution has failed


class _Closed(NamedTuple):
    """What a closed model can still tell, in place of its core."""

    world: World
    configuration: Configuration
    schedule: Schedule
    step: int
    time: float
    points: Points

    @classmethod
    def of(cls, core: ModelCore) -> "_Closed":
        return cls(core.world, core.configuration, core.schedule, core.step, core.time, Points(*core.points[:3]))

    def coordinates(self) -> tuple[Floats, Floats]:
        return in_degrees(self.configuration.case, self.points)


class Model:
    """A case on a scheme, held in memory, which your program steps, reads and changes. Only `save` writes files.

    Every method is MPI-collective: all ranks of the communicator make the same calls. Arrays hold this rank's points,
    in the order of history.nc. A call with a bad name, shape or value raises `InputError` and changes nothing.

    Parameters
    ----------
    case : str, path, case or case class, optional
        A name from `dycore list`, a case of your own or its class, FILE.py or FILE.toml. The default is `williamson5`.
    comm : mpi4py.MPI.Comm, optional
        The ranks that share the work; by default all ranks.
    **settings
        Those of `run`. The run's length and the settings of its files only go into the folder that `save` writes.

    Examples
    --------
    >>> with dycore.Model("galewsky", resolution=4) as model:
    ...     model.advance("6h")
    ...     model.set_fields(u=model.fields("u")["u"] + 1)
    ...     model.save("state")
    >>> with dycore.Model.load("state") as model:
    ...     print(model.time)
    21600.0
    """

    def __init__(self, case: CaseSource | None = None, *, comm: Any = None, **settings: Any) -> None:
        user_file.refuse_run_while_loading()
        world = petsc.prepared(connect(comm))
        with ExitStack() as cleanup, world.ending_job_on_error():
            with world.together():
                configuration = config.configure(case, settings)
            core, inputs = starting.start(world, cleanup, configuration)
            self._own(core, cleanup.pop_all(), saving.Origin(configuration, core.diagnostics().invariants, inputs))

    @classmethod
    def load(
        cls, folder: str | os.PathLike[str], case: CaseSource | None = None, *, comm: Any = None, **settings: Any
    ) -> Self:
        """The model in a folder that `save` or a run wrote, on any rank count.

        Parameters
        ----------
        folder : str or path
            The folder with the checkpoint.
        case : case or case class, optional
            Needed only for a case of your own that cannot be found in its file.
        comm : mpi4py.MPI.Comm, optional
            The ranks that share the work; by default all ranks.
        **settings
            Those that `restart` takes.

        Returns
        -------
        Model
            It stands at the time of the checkpoint.
        """
        user_file.refuse_run_while_loading()
        world, model = petsc.prepared(connect(comm)), cls.__new__(cls)
        with ExitStack() as cleanup, world.ending_job_on_error():
            core, header, new_step = loaded = loading.load_folder(
                world, cleanup, RunFolder(Path(folder)), case, settings
            )
            origin = saving.Origin(core.configuration, header.initial_invariants, header.inputs)
            loaded.take_last_step()
            loading.warn(world, [*core.configuration.warnings, *loading.doubts(world, RunFolder(Path(folder)), core)])
            model._own(core, cleanup.pop_all(), origin)
            (core.choose_step if new_step else core.control.keep_step)()
        return model

    @classmethod
    def _of_run(cls, core: ModelCore, origin: saving.Origin) -> Self:
        """For a run's callbacks. The run steps it and closes it."""
        model = cls.__new__(cls)
        model._core, model._origin, model._cleanup, model._unusable = core, origin, None, ""
        model._facts = core
        return model

    def _own(self, core: ModelCore, cleanup: ExitStack, origin: saving.Origin) -> None:
        self._core, self._origin, self._unusable = core, origin, ""
        self._facts: ModelCore | _Closed = core
        self._cleanup: ExitStack | None = cleanup
        core.control.end_at(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # Closing is collective, so it must not wait for ranks that know nothing of the error.
        if error is None or self._facts.world.all_have(error):
            self.close()

    def __repr__(self) -> str:
        return f"<dycore.Model: {self._facts.configuration.title}, at step {self.steps}>"

    def close(self) -> None:
        """Free the model's memory and its MPI and PETSc objects, as the end of a `with` block does."""
        if self._cleanup and not isinstance(self._facts, _Closed):
            self._unusable = "the model is closed"
            with freeing_memory():
                self._cleanup.close()
                self._facts = _Closed.of(self._core)
                del self._core

    @contextmanager
    def _collectively(self) -> Iterator[ModelCore]:
        world = self._facts.world
        if self._unusable:
            raise world.shared(DycoreError(self._unusable))
        with world.ending_job_on_error():
            yield self._core

    @property
    def time(self) -> float:
        """The model time in seconds."""
        return self._facts.time

    @property
    def dt(self) -> float:
        """The present time step in seconds."""
        return self._facts.schedule.dt

    @property
    def steps(self) -> int:
        """How many steps have been taken since the start."""
        return self._facts.step

    @property
    def state_hash(self) -> str:
        """A hash of the state, as in a run's summary. It is the same on any rank count, and MPI-collective."""
        with self._collectively() as core:
            return core.state_hash()

    @property
    def lon(self) -> Floats:
        """The longitudes of this rank's points in degrees; on the plane, x."""
        return self._facts.coordinates()[0]

    @property
    def lat(self) -> Floats:
        """The latitudes of this rank's points in degrees; on the plane, y."""
        return self._facts.coordinates()[1]

    @property
    def area(self) -> Floats:
        """The points' weights in an integral, in m2."""
        return self._facts.points.area.copy()

    def step(self, count: int = 1) -> None:
        """Take a number of time steps.

        Parameters
        ----------
        count : int
            How many steps to take. If an adaptive step fails, the model goes back and may take more.

        Raises
        ------
        dycore.SolutionError
            If the solution fails. The model cannot be used after that.
        """
        with self._collectively() as core:
            is_count = isinstance(count, numbers.Integral) and not isinstance(count, bool)
            self._require_same("count", int(count) if is_count else math.nan)
            if not (is_count and 0 <= count <= MAX_STEPS - core.step):
                raise core.world.shared(InputError(f"the number of steps must be a whole number from 0, not {count!r}"))
            self._step_to(core.step + int(count))

    def advance(self, duration: float | str) -> None:
        """Step on by exactly the given time. The last step may be a shorter one.

        Parameters
        ----------
        duration : float or str
            The time in seconds, or as text such as "30m", "6h" or "2d".

        Raises
        ------
        dycore.SolutionError
            If the solution fails. The model cannot be used after that.
        """
        with self._collectively() as core:
            with core.world.together():
                length = _length(duration, core.case)
            self._require_same("duration", length)
            self._require_free()
            with core.world.together():
                core.control.end_at(core.time + length)
            self._step_to(None)
            core.control.end_at(None)
            core.control.catch_up_on_check()

    def _require_same(self, name: str, value: float) -> None:
        """One reduction while all is well, since programs call `step` in loops."""
        highest, negative_lowest = self._core.world.max(value, -value)
        if highest != -negative_lowest:
            self._core.world.require_same({name: value})

    def _require_free(self) -> None:
        if self._cleanup is None:
            raise self._core.world.shared(InputError("a callback cannot step the model; the run does that"))

    def _step_to(self, stop: int | None) -> None:
        """None stands for the end of the schedule, which moves if the step is shortened."""
        self._require_free()
        core = self._core
        self._unusable = "the model failed or was interrupted within a step; make a new one, or load a saved one"
        began = core.time
        while core.step < (last := core.schedule.steps if stop is None else stop):
            core.advance(min(last, core.step + STEPS_BETWEEN_AGREEMENTS))
            if core.world.max(core.failed)[0]:
                core.recover()
            if stop is not None and core.time <= began:  # the steps that make up for going back do not count
                stop = max(stop, core.step + 1)
        self._unusable = ""

    def fields(self, *names: str) -> Fields:
        """Copies of the present fields, at this rank's points.

        Parameters
        ----------
        *names : str
            The fields, such as "depth" or "potential_vorticity"; by default those that a run would compute.

        Returns
        -------
        dict
            An array in SI units for each name. Fields with layers are [layer, point], top layer first.
        """
        with self._collectively() as core:
            names = self._known(names)
            found = core.fields(names)
            return {name: np.array(found[name]) for name in names}

    def _known(self, names: tuple[str, ...]) -> tuple[str, ...]:
        configuration, world = self._core.configuration, self._core.world
        world.require_same({"the list of fields": names})
        for name in names:
            if not isinstance(name, str) or name not in configuration.catalogue:
                raise world.shared(unknown("field", str(name), configuration.catalogue))
        return names or tuple(configuration.output.computed)

    def set_fields(self, **fields: Floats | float) -> None:
        """Replace prognostic fields, as far as the scheme resolves them. After an error, the model is as it was.

        Parameters
        ----------
        **fields : numpy.ndarray or float
            New values in SI units at this rank's points, by name: for shallow water `depth`, `u`, `v` and the tracers.
            The fields that processes declare can be set too.
        """
        with self._collectively() as core:
            core.world.require_same({"the list of fields": sorted(fields)})
            checked, catalogue, points = {}, core.configuration.catalogue, len(core.scheme.grid.points.lon)
            with core.world.together():
                for name, values in fields.items():
                    if name not in catalogue.settable:
                        raise unknown("prognostic field", name, catalogue.settable)
                    checked[name] = self._at_points(name, values, catalogue.shape(name, points))
                core.check_positive(checked)
            core.set_fields(checked)

    def _at_points(self, name: str, values: Any, shape: tuple[int, ...]) -> Floats:
        grid = self._core.scheme.grid
        try:
            array = np.ma.filled(np.ma.asarray(values).astype(np.float64, casting="same_kind"), np.nan)
        except (TypeError, ValueError):
            raise InputError(f"{name} must hold real numbers") from None
        allowed, layers = [(), shape, shape[-1:]], ""
        if len(shape) > 1:
            allowed.append((shape[0], 1))
            layers = f" in each of {shape[0]} layers"
        if array.shape not in allowed:
            raise InputError(f"{name} has the shape {array.shape}, but this rank has {shape[-1]} points{layers}")
        array = np.broadcast_to(np.asarray(array), shape)
        if not (finite := np.isfinite(array)).all():
            raise InputError(f"{name} is not finite at {grid.describe_point(int(finite.argmin()) % shape[-1])}")
        return array

    def integrate(self, values: Floats | float) -> float:
        """The integral over the whole surface, bitwise identical on any rank count.

        Parameters
        ----------
        values : numpy.ndarray or float
            The integrand at this rank's points.

        Returns
        -------
        float
            The integral on all ranks, in the units of the values times m2.
        """
        with self._collectively() as core:
            total = ExactSum()
            with core.world.together():
                area = core.scheme.grid.points.area
                total.add(area * self._at_points("the integrand", values, area.shape))
            return total.total(core.world)

    def to_xarray(self, *names: str, latlon: float | None = None) -> Any:
        """The present fields as an xarray Dataset.

        Parameters
        ----------
        *names : str
            The fields; by default those that a run would compute.
        latlon : float, optional
            The spacing in degrees of a regular grid. Without it, the Dataset has the model's own points.

        Returns
        -------
        xarray.Dataset or None
            The whole surface on rank 0, with units and coordinates, and None on the other ranks.
        """
        with self._collectively() as core:
            names = self._known(names)
            return core.snapshot(names).to_xarray(names, latlon)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the settings and a checkpoint, into a folder that `restart` and `Model.load` take.

        Parameters
        ----------
        folder : str or path
            Where to write.
        overwrite : bool
            Replace results that are already in that folder.
        """
        with self._collectively() as core:
            saving.save(core, self._origin, RunFolder(Path(folder)), overwrite)


def _length(duration: object, case: Case) -> float:
    if isinstance(duration, numbers.Real) and duration == 0:
        return 0.0
    text = str(duration).strip()
    try:
        length = seconds(text)
    except ValueError:
        length = math.inf
    if length == math.inf:
        raise InputError(f"a duration must be a time such as 90, 30m, 6h or 1d, not {duration!r}")
    check_duration(case, text)
    return length
