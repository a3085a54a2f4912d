"""The state as a process sees it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dycore.arrays import Fields, Floats, HeatingKernel
from dycore.equations.column_fields import LAYER_MASS, ColumnFields
from dycore.equations.evaluation import read_only, view_for
from dycore.errors import InputError, suggestion
from dycore.grids.protocol import Points
from dycore.numerics import libm
from dycore.numerics.column_sums import column_integral
from dycore.numerics.masks import guarded, unmasked


@dataclass
class Buffer:
    """One rank's state as plain arrays, which the processes of one physics step share.

    Its methods are the changes that built-in processes make. A subclass can make them without converting the state.
    """

    case: Any
    points: Points
    fields: ColumnFields
    time: float  # that the dynamics has reached
    # A copy of each field that the present process may have changed, from before it did.
    before: Fields = field(default_factory=dict)

    def to_change(self, name: str) -> Floats:
        if name not in self.before:
            self.before[name] = self.fields[name].copy()
        return self.fields[name]

    def scale_wind(self, factor: float) -> None:
        for name in ("u", "v"):
            self.to_change(name)[...] *= factor

    def damp_aloft(self, pressure: float, at_top: float, ground: float) -> None:
        """Above that pressure, the wind decays by `at_top` e-foldings times the square of the relative distance.

        Unless it is zero, `ground` stands for the surface pressure.
        """
        own = self.case.vertical_grid.pressure(np.array([ground])) if ground else self.fields["pressure"]
        depth = np.maximum(1 - own / pressure, 0)
        layers = int(depth.any(axis=1).sum())
        factor = libm.exp(-at_top * depth[:layers] * depth[:layers])
        for name in ("u", "v"):
            self.to_change(name)[:layers] *= factor

    def accelerate(self, acceleration: Fields, seconds: float) -> None:
        for name, values in acceleration.items():
            self.to_change(name)[...] += seconds * values

    def arranged(self, values: Floats) -> Floats:
        """A map in the order of the columns of `heat_and_slow` and `packed_flow`."""
        return values

    def heat_and_slow(self, kernel: HeatingKernel, arranged_maps: Floats, slowed_layers: int) -> None:
        temperature = self.to_change("temperature")
        warming, slowing = np.empty_like(temperature), np.empty_like(temperature[:slowed_layers])
        kernel(arranged_maps, self.fields["surface_pressure"], temperature, warming, slowing)
        temperature += warming
        for name in ("u", "v"):
            self.to_change(name)[-slowed_layers:] *= slowing

    def packed_flow(self) -> Floats | None:
        """Shallow water in the scheme's own layout, if it may be changed there."""
        return None


class Columns:
    """Some of the model's columns, as `Process.apply` gets them.

    `columns[name]` is a field in SI units, as [layer, column] with the top layer first, or as [column]. Change the
    prognostic fields, the tracers and the fields of processes in place, or assign to them. The others are read-only,
    and follow from the state when a call first reads them. Iterating gives the names.

    Attributes
    ----------
    lon, lat : numpy.ndarray
        The columns' longitudes (0 to 2 pi) and latitudes, in radians.
    time : float
        The model time in seconds at the start of the interval that this call covers.
    case : object
        The case, whose parameters include the planet's, such as `gravity` and `radius`.

    Examples
    --------
    >>> class Weighing(dycore.Process):
    ...     fields = {"air_mass": dycore.Field("kg m-2", layered=False)}
    ...
    ...     def apply(self, columns, seconds):
    ...         columns["air_mass"] = columns.integral(1.0)
    >>> result = dycore.run("baroclinic-wave", physics=[Weighing()], resolution=2, layers=4, steps=1, quiet=True)
    >>> np.allclose(result.fields["air_mass"], result.fields["surface_pressure"] / 9.80616)
    True
    """

    def __init__(
        self,
        process: object,
        buffer: Buffer,
        time: float,
        writable: Collection[str],
        readable: Collection[str],
        workspace: dict[Any, Any],
    ) -> None:
        self.case, self.time = buffer.case, time
        self.lon, self.lat = (view_for(process, read_only(angles)) for angles in buffer.points[:2])
        self._process, self._label = process, f"{type(process).__name__}.apply"
        self._writable, self._readable = writable, readable
        self._views: Fields = {}
        # Built-in processes always get all of a rank's columns, so they can keep what depends on those alone.
        self._buffer, self._workspace = buffer, workspace

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and "_workspace" in vars(self):
            raise InputError(f'{self._label} sets columns.{name}; a field is set as columns["{name}"]')
        super().__setattr__(name, value)

    def __iter__(self) -> Iterator[str]:
        return iter([*self._writable, *self._readable])

    def __contains__(self, name: object) -> bool:
        return name in self._writable or name in self._readable

    def __getitem__(self, name: str) -> Floats:
        if name not in self._views:
            if name not in self:
                raise self._unknown(name, "reads")
            values = self._buffer.to_change(name) if name in self._writable else read_only(self._buffer.fields[name])
            self._views[name] = guarded(view_for(self._process, values))
        return self._views[name]

    def __setitem__(self, name: str, values: Any) -> None:
        if name not in self:
            raise self._unknown(name, "sets")
        if name not in self._writable:
            raise InputError(f"{self._label} sets {name}, which is read-only; it may set {', '.join(self._writable)}")
        target = self[name]
        if values is not target:  # as it is after +=
            target[...] = self._fitted(values, target.shape, f"sets {name} to")

    def integral(self, values: Floats | float) -> Floats:
        """The sum over the layers, weighted by their mass.

        Parameters
        ----------
        values : numpy.ndarray or float
            An amount per unit mass, as [layer, column].

        Returns
        -------
        numpy.ndarray
            The amount per m2 of each column. In shallow water the weight is the depth.
        """
        mass = self._buffer.fields[LAYER_MASS]
        return view_for(self._process, column_integral(mass, self._fitted(values, mass.shape, "integrates")))

    def _read(self, name: str) -> Floats:
        """For a built-in process that leaves a field as it is. That spares the copy with which changes are found."""
        return self._buffer.fields[name]

    def _fitted(self, values: Any, shape: tuple[int, ...], doing: str) -> Floats:
        """The values in that shape."""
        array = np.asarray(unmasked(values))
        if array.dtype.kind not in "fiub":
            raise InputError(f"{self._label} {doing} something other than real numbers")
        array = array.astype(np.float64, copy=False)
        allowed = [(), shape, shape[-1:]]
        if len(shape) > 1:
            allowed += [(shape[0], 1), (1, shape[1])]
        if array.shape not in allowed:
            axes = "[layer, column]" if len(shape) > 1 else "[column]"
            raise InputError(f"{self._label} {doing} an array of shape {array.shape}, but needs {axes}, here {shape}")
        return np.broadcast_to(array, shape)

    def _unknown(self, name: object, doing: str) -> InputError:
        advice = suggestion(str(name), self) or f"; declare it in `fields`, or choose from {', '.join(self)}"
        return InputError(f"{self._label} {doing} {name!r}, which the columns do not have{advice}")
