import inspect
import re
from datetime import datetime, timedelta
from typing import Any, ClassVar

import numpy as np

from dycore.arrays import Floats
from dycore.equations.thermodynamics import VAPOUR
from dycore.errors import InputError
from dycore.physics.columns import Columns
from dycore.physics.process import Process
from dycore.physics.standard_fields import HUMIDITY, PRECIPITATION, SURFACE_TEMPERATURE

START = datetime(2000, 3, 20)  # the northern spring, as in the built-in radiation
# The field and its units, by sympl's name.
FIELDS = {
    "air_temperature": ("temperature", "K"),
    "eastward_wind": ("u", "m s-1"),
    "northward_wind": ("v", "m s-1"),
    "air_pressure": ("pressure", "Pa"),
    "air_pressure_on_interface_levels": ("interface_pressure", "Pa"),
    "surface_air_pressure": ("surface_pressure", "Pa"),
    VAPOUR: (VAPOUR, "kg kg-1"),
    "surface_temperature": ("surface_temperature", "K"),
}
RAIN_RATES = ("convective_precipitation_rate", "stratiform_precipitation_rate")
HORIZONTAL = ("lat", "lon")  # the columns lie along the second


def _for_pint(units: str) -> str:
    return re.sub(r"(?<=[A-Za-z])(-?\d)", r"^\1", units)


def _from_sympl(array: Any, units: str) -> Floats:
    values = array.to_units(_for_pint(units)).transpose(..., *HORIZONTAL).values[..., 0, :]
    return values[::-1] if values.ndim > 1 else values


class Sympl(Process):
    """A component of sympl, such as one of climt's, as a process. Subclass it and define `component`.

    Units and the order of the levels are converted. A field that you declare under one of the component's names is
    given to it, and takes its result. Inputs that the run lacks have climt's defaults, for climt's components.

    Examples
    --------
    >>> class Longwave(dycore.physics.Sympl):
    ...     def component(self):
    ...         import climt
    ...
    ...         return climt.RRTMGLongwave()
    """

    fields: ClassVar = {**HUMIDITY, **SURFACE_TEMPERATURE, **PRECIPITATION}
    _needs: ClassVar = ("temperature",)

    def component(self) -> Any:
        """Make the component, once on each rank.

        Returns
        -------
        object
            A tendency component, an implicit one, a stepper or a diagnostic component of sympl.
        """
        raise InputError(f"{type(self).__name__} must define component(self), which makes a component of sympl")

    def _names(self) -> dict[str, tuple[str, str]]:
        return {name: (name, field.units) for name, field in self.fields.items()} | FIELDS

    def _fixed_inputs(self, sympl: Any, component: Any, columns: Columns) -> dict[str, Any]:
        layers, count = columns["pressure"].shape
        inputs = {}
        if type(component).__module__.partition(".")[0] == "climt":
            import climt

            inputs = climt.get_default_state([component], climt.get_grid(nx=count, ny=1, nz=layers))
        lon, lat = columns._buffer.points[:2]
        for name, units, values in (("longitude", "E", lon), ("latitude", "N", lat)):
            inputs[name] = sympl.DataArray([np.degrees(values)], dims=HORIZONTAL, attrs={"units": f"degrees_{units}"})
        if missing := sorted(component.input_properties.keys() - inputs.keys() - self._names().keys()):
            raise InputError(f"{type(component).__name__} needs {', '.join(missing)}; declare each as a field")
        return inputs

    def apply(self, columns: Columns, seconds: float) -> None:
        try:
            import sympl
        except ImportError:
            raise InputError(f"{type(self).__name__} needs the package sympl: pip install sympl climt") from None
        workspace: dict[str, Any] = columns._workspace
        if not workspace:
            component = self.component()
            workspace.update(component=component, inputs=self._fixed_inputs(sympl, component, columns))
        component, names = workspace["component"], self._names()
        state = workspace["inputs"] | {"time": START + timedelta(seconds=columns.time)}
        for name in component.input_properties.keys() & names.keys():
            values, dims = columns._read(names[name][0]), list(HORIZONTAL)
            if values.ndim > 1:
                dims.insert(0, "mid_levels" if len(values) == len(columns["pressure"]) else "interface_levels")
                values = values[::-1]
            attributes = {"units": _for_pint(names[name][1])}
            state[name] = sympl.DataArray(np.array(values[..., None, :]), dims=dims, attrs=attributes)

        tendencies, results = {}, {}
        if isinstance(component, sympl.Stepper):
            diagnostics, results = component(state, timedelta(seconds=seconds))
        elif isinstance(component, sympl.DiagnosticComponent):
            diagnostics = component(state)
        elif "timestep" in inspect.signature(component.array_call).parameters:
            tendencies, diagnostics = component(state, timedelta(seconds=seconds))
        else:
            tendencies, diagnostics = component(state)

        if unknown := sorted((tendencies | results).keys() - names.keys()):
            raise InputError(f"{type(component).__name__} changes {', '.join(unknown)}; declare each as a field")
        for name, tendency in tendencies.items():
            columns[names[name][0]] += seconds * _from_sympl(tendency, f"{names[name][1]} s-1")
        for name, array in (diagnostics | results).items():
            if name in names:
                columns[names[name][0]] = _from_sympl(array, names[name][1])
            if name in RAIN_RATES:
                columns["precipitation"] += _from_sympl(array, "mm s-1")
