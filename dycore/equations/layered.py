"""What the cases with layers share: the planet, its gas, the vertical coordinate and the tracers."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np

from dycore.arrays import Fields, Floats
from dycore.equations.base import Case, OnRequest
from dycore.equations.evaluation import Evaluation
from dycore.equations.tracers import few_enough, marker, tracer_fields, tracer_masses
from dycore.errors import InputError
from dycore.fields import LAYERED, FieldInfo
from dycore.grids.level_sets import LEVEL_SETS, LevelSet
from dycore.grids.vertical import FEWEST_LAYERS, MOST_LAYERS, Gas, Layers
from dycore.io.input import hybrid_table
from dycore.numerics import libm
from dycore.numerics.column_sums import column_sum
from dycore.numerics.columns import ToPressures
from dycore.parameters import not_negative, numbers_in, positive

SURFACE_PRESSURE = FieldInfo("Pa", "surface pressure", "surface_air_pressure")
CONSTANTS = ("radius", "gravity", "gas_constant", "specific_heat", "reference_pressure")
TABLE = ("hybrid_table", "hybrid_a", "hybrid_b")  # the parameters that give one


def in_layers(info: FieldInfo) -> FieldInfo:
    return info._replace(dimensions=LAYERED)


def pressure_of(case: "LayeredCase", lon: Floats, lat: Floats, fields: Fields) -> Floats:
    return case.vertical_grid.pressure(fields["surface_pressure"])


PRESSURE = OnRequest(FieldInfo("Pa", "pressure", "air_pressure", LAYERED), pressure_of)


def _interface_pressure(case: "LayeredCase", lon: Floats, lat: Floats, fields: Fields) -> Floats:
    return case.vertical_grid.interface_pressure(fields["surface_pressure"])


def _layer_mass(case: "LayeredCase", lon: Floats, lat: Floats, fields: Fields) -> Floats:
    mass = case.vertical_grid.thickness(fields["surface_pressure"])
    mass *= 1 / case.gravity
    return mass


IN_COLUMNS = {"pressure": pressure_of, "interface_pressure": _interface_pressure, "layer_mass": _layer_mass}


def masses(case: "LayeredCase", fields: Fields) -> tuple[Floats, Fields]:
    """The air mass of each layer, and the mass of each tracer in the whole column, per unit area."""
    air = case.vertical_grid.thickness(fields["surface_pressure"]) / case.gravity
    return air, {name: column_sum(mass) for name, mass in tracer_masses(case, fields, air).items()}


def initial_surface_pressure(case: "LayeredCase", lon: Floats, lat: Floats) -> Floats:
    at = Evaluation(case, lon, lat)
    pressure, lowest = at.one("surface_pressure"), case.vertical_grid.lowest_surface_pressure
    if (low := pressure <= lowest).any():
        reason = ", where these hybrid levels cross" if lowest else ""
        raise InputError(
            f"the surface pressure is {pressure[low.argmax()]:.6g} Pa at {at.location(low.argmax())}; "
            f"it must be above {lowest:.6g} Pa{reason}"
        )
    return pressure


def adapted(case: "LayeredCase", earlier: "LayeredCase", theirs: Fields, ours: Fields) -> Fields:
    """Each field keeps its value at each pressure. The surface pressure moves hydrostatically to the new bottom."""
    pressure, surface = earlier.vertical_grid.pressure(theirs["surface_pressure"]), theirs["surface_pressure"]
    if "bottom" in theirs:
        surface = moved_surface_pressure(
            case, surface, theirs["bottom"], ours["bottom"], pressure, theirs["temperature"]
        )
    moved = ToPressures(pressure, case.vertical_grid.pressure(surface))
    fields = {name: moved(values) for name, values in theirs.items() if values.shape == pressure.shape}
    if "temperature" in theirs:
        fields["temperature"] = moved.temperature(theirs["temperature"], case.metres_per_kelvin)
    return theirs | fields | {"surface_pressure": surface}


def moved_surface_pressure(
    case: "LayeredCase", known: Floats, height: Floats, new_height: Floats, pressure: Floats, temperature: Floats
) -> Floats:
    """The pressure at `new_height`, where it is `known` at `height`, in columns of that temperature."""
    found = known
    for _ in range(3):
        mean = ToPressures(pressure, np.sqrt(known * found)[None]).temperature(temperature, case.metres_per_kelvin)[0]
        found = known * libm.exp((height - new_height) / (case.metres_per_kelvin * mean))
    return found


def fit_layers(case: Case, count: int | None) -> int | None:
    """Give a case the number of layers that the settings ask for. Returns how many it has, or None without any."""
    return case._fit_layers(count) if isinstance(case, LayeredCase) else None


def layers_of(case: Case) -> Layers | None:
    return case.vertical_grid if isinstance(case, LayeredCase) else None


class LayeredCase(Case):
    default_layers: ClassVar[int] = 24

    radius: Annotated[float, "the planet's radius, m", positive] = 6.371229e6
    gravity: Annotated[float, "gravitational acceleration, m s-2", positive] = 9.80616
    gas_constant: Annotated[float, "of the air, J kg-1 K-1", positive] = 287.0
    specific_heat: Annotated[float, "of the air at constant pressure, J kg-1 K-1", positive] = 1004.5
    reference_pressure: Annotated[float, "of the potential temperature, Pa", positive] = 1e5
    vertical: Annotated[LevelSet | None, "a built-in set of levels; default: the case's own, or sigma"] = None
    hybrid_table: Annotated[Path | None, "in place of that: a text or NetCDF file with each interface's A and B"] = None
    hybrid_a: Annotated[str | None, "in place of that file: A in Pa, with commas between them", numbers_in] = None
    hybrid_b: Annotated[str | None, "B of the same interfaces", numbers_in] = None
    tracers: Annotated[int, "how many passive tracers the flow carries", not_negative, few_enough] = 0
    dynamics_form: Annotated[
        Literal["flux", "vector-invariant"], "of the advection; vector-invariant also has isentropic layers"
    ] = "flux"

    _former_defaults: ClassVar = {2: {"dynamics_form": "vector-invariant"}}

    def surface_pressure(self, lon: Floats, lat: Floats) -> Floats | float:
        """The surface pressure at the start; by default `reference_pressure`.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.

        Returns
        -------
        numpy.ndarray or float
            In Pa.
        """
        return self.reference_pressure

    def tracer(self, lon: Floats, lat: Floats, pressure: Floats, number: int) -> Floats | float:
        """A passive tracer at the start.

        By default the first marks the latitude, the second is constant, the third marks the pressure, and the others
        mark the longitude.

        Parameters
        ----------
        lon, lat : numpy.ndarray
            The points' longitudes and latitudes, in radians.
        pressure : numpy.ndarray
            The pressure in Pa, as [layer, point].
        number : int
            Which tracer, counted from 1.

        Returns
        -------
        numpy.ndarray or float
            Its mixing ratio.
        """
        return pressure / self.reference_pressure if number == 3 else marker(lon, lat, number)

    @property
    def metres_per_kelvin(self) -> float:
        """The scale height over the temperature."""
        return self.gas_constant / self.gravity

    @property
    def tracer_count(self) -> int:
        return self.tracers

    @property
    def output_fields(self) -> Mapping[str, FieldInfo]:
        return {**self.equations.fields, **{name: in_layers(info) for name, info in tracer_fields(self, "1").items()}}

    @cached_property
    def vertical_grid(self) -> Layers:
        return self._layers(None)

    def _fit_layers(self, count: int | None) -> int:
        """A table's numbers take the place of its file, so that run.toml and checkpoints hold them."""
        if self.gas_constant >= self.specific_heat:
            raise InputError("gas_constant must be below specific_heat")
        if not (isinstance(self.default_layers, Integral) and FEWEST_LAYERS <= self.default_layers <= MOST_LAYERS):
            raise InputError(
                f"{type(self).__name__}.default_layers must be a whole number from {FEWEST_LAYERS} to {MOST_LAYERS}, "
                f"not {self.default_layers!r}"
            )
        self._choose_levels()
        if self.hybrid_table:
            a, b = hybrid_table.read(self.hybrid_table, self.reference_pressure)
            self.hybrid_a, self.hybrid_b = (",".join(map(repr, each.tolist())) for each in (a, b))
        self.vertical_grid = self._layers(count)
        self.hybrid_table = None
        return self.vertical_grid.count

    def _choose_levels(self) -> None:
        """A set or a table that was given takes the place of the class's own."""
        given = [name for name in ("vertical", *TABLE) if getattr(self, name) != getattr(type(self), name)]
        if given[1:] and given[0] == "vertical":
            raise InputError(f"give vertical or {given[1]}, not both")
        if given:
            vars(self).update(dict.fromkeys(TABLE if given[0] == "vertical" else ["vertical"]))

    def _own_levels(self, count: int) -> tuple[Floats, Floats]:
        """A over the reference pressure, and B, for a run that names no levels."""
        return LEVEL_SETS["sigma"](count)

    def _layers(self, count: int | None) -> Layers:
        gas = Gas(self.gas_constant / self.specific_heat, self.specific_heat, self.reference_pressure)
        isothermal = self.dynamics_form == "flux"
        if self.hybrid_a is None and self.hybrid_b is None:
            a, b = (LEVEL_SETS[self.vertical] if self.vertical else self._own_levels)(count or self.default_layers)
            return Layers(self.reference_pressure * a, b, gas, isothermal)
        a, b = (np.array(numbers_in(text) if text else []) for text in (self.hybrid_a, self.hybrid_b))
        label = str(self.hybrid_table or "hybrid_a and hybrid_b")
        if len(a) != len(b) or not FEWEST_LAYERS < len(a) <= MOST_LAYERS + 1:
            raise InputError(
                f"{label} must give A and B for {FEWEST_LAYERS + 1} to {MOST_LAYERS + 1} interfaces, "
                f"not {len(a)} and {len(b)}"
            )
        if b[0] > b[-1]:
            a, b = a[::-1], b[::-1]
        _check_coefficients(label, a, b, self.reference_pressure)
        if count not in (None, len(a) - 1):
            raise InputError(f"layers is {count}, but there are {len(a) - 1} in {label}; leave layers out")
        return Layers(a, b, gas, isothermal)


def _check_coefficients(label: str, a: Floats, b: Floats, surface_pressure: float) -> None:
    if not (a[-1] == 0 and b[-1] == 1 and b[0] == 0 and a[0] >= 0 and (np.diff(b) >= 0).all()):
        raise InputError(f"in {label}, B must rise from 0 at the top to 1 at the ground, where A is 0; A comes first")
    # An A that only falls from the top is a lid, however low its pressure.
    if a[0] < a.max() <= min(1.0, 1e-5 * surface_pressure):
        raise InputError(f"in {label}, A is at most {a.max():g}; give it in Pa, not relative to a reference pressure")
    if (thin := ~(np.diff(a + b * surface_pressure) > 0)).any():
        raise InputError(f"in {label}, layer {thin.argmax() + 1} has no thickness at the reference pressure")
