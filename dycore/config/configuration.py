"""Typed settings: the single source of the flags of `run`, its TOML keys, its keywords and their page."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from dycore import cases, schemes
from dycore.cases import user_file
from dycore.config import settings_file
from dycore.equations.base import Case
from dycore.errors import InputError, unknown
from dycore.io.output.metadata import FieldInfo
from dycore.parameters import (
    UNIT_SECONDS,
    Duration,
    Parameters,
    declared_parameters,
    not_negative,
    positive,
    seconds,
    split_list,
    values_of,
)
from dycore.schemes.protocol import Problem, Scheme, Size

MAX_RESOLUTION = 100_000  # keeps the partition's arithmetic within 64 bits
FINEST_LATLON = 0.02  # degrees

# Of each pair one may be given. A later source of settings replaces the whole pair.
ALTERNATIVES = (("days", "steps"), ("dt", "cfl"))

# These belong to one job, not to the experiment, so run.toml and checkpoints leave them out.
JOB_SETTINGS = ("output", "overwrite", "walltime", "quiet")

Precision = Literal["single", "double"]
CaseSource = str | Path | Case | type[Case]
Shapes = dict[str, tuple[int, ...]]  # of the arrays in a checkpoint


def _resolution(value: int) -> None:
    if not 1 <= value <= MAX_RESOLUTION:
        raise ValueError(f"must be from 1 to {MAX_RESOLUTION}")


def _spacing(degrees: float) -> None:
    if not (FINEST_LATLON <= degrees <= 90 and math.isclose(180 / degrees, round(180 / degrees), rel_tol=1e-6)):
        raise ValueError(f"must be from {FINEST_LATLON} to 90 degrees and divide 180")


class Settings(Parameters):
    _noun: ClassVar[str] = "setting"

    case: Annotated[str, "a name from `dycore list`, FILE.py or FILE.py:CLASS"] = "williamson5"
    scheme: Annotated[str | None, "numerical method; default: the best one for the case's equations"] = None
    resolution: Annotated[int, "elements or cells along a panel edge; grp and mmf count otherwise", _resolution] = 32
    degree: Annotated[int | None, "polynomial degree; default: the scheme's"] = None
    days: Annotated[float | None, "length of the run; default: the case's standard one", not_negative] = None
    steps: Annotated[int | None, "length of the run in steps", not_negative] = None
    dt: Annotated[float | None, "step in seconds; default: a stable one that divides the outputs", positive] = None
    cfl: Annotated[float | None, "step as a Courant number, shortened to divide the outputs", positive] = None
    set: Annotated[dict[str, Any] | None, "parameters of the case or the scheme; angles in degrees"] = None
    output: Annotated[Path | None, "the run's folder; default: a new one under runs/"] = None
    overwrite: Annotated[bool, "replace results that are already in that folder"] = False
    output_every: Annotated[Duration | None, "model time between outputs, or never; default: the case's"] = None
    latlon: Annotated[float | None, "also write a regular grid of this spacing in degrees", _spacing] = None
    # These three have no value unless given, so that a run without them has the run.toml of earlier releases.
    fields: Annotated[str | None, "the fields to store, with commas between them; default: all"] = None
    precision: Annotated[Precision | None, "of the stored fields: single or double; default: double"] = None
    compress: Annotated[bool | None, "compress the stored fields when the run has finished; default: false"] = None
    checkpoint_every: Annotated[Duration, "model time between checkpoints within a run"] = Duration("never")
    walltime: Annotated[Duration, "real time after which to checkpoint and stop"] = Duration("never")
    quiet: Annotated[bool, "print warnings and errors only"] = False


@dataclass(frozen=True)
class Configuration:
    """Settings that have been checked, with the case and the scheme that they name."""

    settings: Settings
    scheme: type[Scheme]
    problem: Problem
    size: Size

    @property
    def case(self) -> Case:
        return self.problem.case

    @property
    def fields(self) -> Mapping[str, FieldInfo]:
        return {**self.case.output_fields, **self.scheme.extra_fields(self.problem)}

    @property
    def stored_fields(self) -> Mapping[str, FieldInfo]:
        fields, chosen = self.fields, self.settings.fields
        return fields if chosen is None else {name: fields[name] for name in chosen.split(",")}

    @property
    def value_bytes(self) -> int:
        return 4 if self.settings.precision == "single" else 8

    @property
    def output_seconds(self) -> float:
        """The time between diagnostics, and between outputs of the fields unless those are off."""
        interval = seconds(self.settings.output_every or "never")
        return interval if self.writes_fields else self.case.output_days * self.case.seconds_per_day

    @property
    def writes_fields(self) -> bool:
        return math.isfinite(seconds(self.settings.output_every or "never"))

    @property
    def title(self) -> str:
        settings = self.settings
        return f"{self.case_label}, {settings.scheme}, degree {settings.degree}, resolution {settings.resolution}"

    @property
    def case_label(self) -> str:
        return type(self.case).__name__ if user_file.is_reference(self.settings.case) else self.settings.case

    def as_toml(self, dt: float) -> str:
        """Every setting of the experiment, resolved."""
        resolved = copy.copy(self.settings)
        resolved.dt, resolved.cfl = dt, None
        resolved.set = values_of(self.case) | values_of(self.problem.options)
        values = values_of(resolved)
        return settings_file.dumps({name: values[name] for name in values if name not in JOB_SETTINGS})


def merge(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Two sources of settings as one. None in the later one counts as not given."""
    given = {name: value for name, value in later.items() if value is not None}
    replaced = [name for pair in ALTERNATIVES if given.keys() & pair for name in pair]
    merged = {name: value for name, value in earlier.items() if name not in replaced} | given
    if isinstance(earlier.get("set"), Mapping) and isinstance(given.get("set"), Mapping):
        merged["set"] = {**earlier["set"], **given["set"]}
    return merged


def configure(source: CaseSource | None, options: Mapping[str, Any], stored: Shapes | None = None) -> Configuration:
    """Check a case or a settings file and its options. Reads no input but a mesh, unless `stored` has its shape."""
    if isinstance(source, Case | type):
        return _resolve(merge({}, options), stored, source)
    if source is not None and str(source).lower().endswith(".toml"):
        return _resolve(merge(_read(Path(source)), options), stored)
    return _resolve(merge({} if source is None else {"case": str(source)}, options), stored)


def _read(path: Path) -> dict[str, Any]:
    """The settings in a file, whose paths count from the file's own folder."""
    values = settings_file.read(path)
    if not values:
        raise InputError(f"{path} holds no settings")
    if isinstance(case := values.get("case"), str) and user_file.is_reference(case):
        values["case"] = str(path.parent / case)
    if isinstance(values.get("output"), str):
        values["output"] = settings_file.PathText(values["output"], path.parent).path
    if isinstance(table := values.get("set"), dict):
        values["set"] = {
            name: settings_file.PathText(value, path.parent) if isinstance(value, str) else value
            for name, value in table.items()
        }
    return values


def _resolve(values: Mapping[str, Any], stored: Shapes | None, given: Case | type[Case] | None = None) -> Configuration:
    known = declared_parameters(Settings)
    if isinstance(listed := values.get("fields"), list | tuple):
        values = {**values, "fields": ",".join(map(str, listed))}
    settings = Settings(**{name: value for name, value in values.items() if name in known})
    for first, second in ALTERNATIVES:
        if first in values and second in values:
            raise InputError(f"give {first} or {second}, not both")

    case_type = cases.find(settings.case) if given is None else given if isinstance(given, type) else type(given)
    if not issubclass(case_type, Case):
        raise InputError(f"{case_type.__name__} is not a case; it must subclass one, such as dycore.ShallowWaterCase")
    settings.case = cases.name_of(case_type)
    settings.scheme = settings.scheme or schemes.default_for(case_type.equations)
    scheme = schemes.find(settings.scheme)
    if case_type.equations not in scheme.equations:
        raise InputError(
            f"scheme {settings.scheme} does not solve {case_type.equations.name}; "
            f"try {schemes.default_for(case_type.equations)}"
        )
    scheme = scheme.for_equations(case_type.equations)
    settings.degree = scheme.default_degree if settings.degree is None else settings.degree
    if settings.degree not in scheme.degrees:
        raise InputError(f"degree must be {scheme.describe_degrees()} for {settings.scheme}, not {settings.degree}")

    case = copy.copy(given) if isinstance(given, Case) else case_type()
    options = scheme.Options()
    _set_parameters(settings.set or {}, case, options)
    for name in values.keys() - known:
        if name in declared_parameters(case_type) | declared_parameters(scheme.Options):
            raise InputError(f"{name} is a parameter, not a setting; put it under 'set'")
        raise unknown("setting", name, known)

    if not scheme.many_tracers and case.output_fields.keys() != case.equations.fields.keys():
        raise InputError(
            f"scheme {settings.scheme} cannot carry {case.tracer_count} tracer(s); "
            f"try {schemes.default_for(case.equations)}"
        )
    _fill_times(settings, case, scheme)
    if "resolution" not in values:
        settings.resolution = scheme.default_resolution(options) or settings.resolution
    problem = Problem(case, options, settings.resolution, settings.degree, stored or {})
    configuration = Configuration(settings, scheme, problem, scheme.size(problem))
    spacing = math.sqrt(4 * math.pi / configuration.size.points)
    case.fit_to_run(spacing, values.keys() | (settings.set or {}).keys())
    if settings.latlon and not configuration.writes_fields:
        raise InputError("latlon asks for fields, but output_every is never; leave one of them out")
    if settings.fields is not None:
        settings.fields = _chosen_fields(settings.fields, configuration.fields)
    if settings.latlon and not case.equations.on_sphere:
        raise InputError(f"latlon is for the sphere, and {configuration.case_label} is on the plane")
    if settings.latlon and not configuration.size.star_shaped:
        raise InputError("latlon is for a surface that every ray from the origin meets once, and this mesh is not one")
    return configuration


def _chosen_fields(text: str, known: Mapping[str, FieldInfo]) -> str:
    """Each once, with commas between them."""
    names = split_list(text)
    if not names:
        raise InputError("fields names none; to store no fields, set output_every to never")
    for name in names:
        if name not in known:
            raise unknown("field", name, known)
    return ",".join(names)


def _fill_times(settings: Settings, case: Case, scheme: type[Scheme]) -> None:
    if settings.days is None and settings.steps is None:
        settings.days = float(case.days)
    if settings.dt is None and settings.cfl is None:
        settings.cfl = scheme.default_cfl
    if settings.output_every is None:
        in_days = case.seconds_per_day == 86400
        exact = repr(float(case.output_days * case.seconds_per_day))
        settings.output_every = Duration(f"{case.output_days:.15g}d" if in_days else exact)
    for interval in (settings.output_every, settings.checkpoint_every):
        if case.seconds_per_day == 1 and interval.strip()[-1].lower() in UNIT_SECONDS:
            raise InputError(f"this case's time has no unit; give a plain number, not {interval}")


def _set_parameters(values: Mapping[str, Any], *owners: Parameters) -> None:
    """Give each value to the owners that declare it, and make their paths absolute."""
    declared = [declared_parameters(type(owner)) for owner in owners]
    known = [name for parameters in declared for name in parameters]
    for name in values:
        if name not in known and name in declared_parameters(Settings):
            raise InputError(f"{name} is a setting of its own, not a parameter; use --{name.replace('_', '-')}")
        if name not in known:
            raise unknown("parameter", name, known)
    for owner, parameters in zip(owners, declared, strict=True):
        for name, parameter in parameters.items():
            value = values.get(name, getattr(owner, name, None))
            if value is None and not hasattr(owner, name):
                raise InputError(f"parameter {name} has no default; add --set {name}=VALUE")
            if isinstance(value, settings_file.PathText):
                value = value.path if parameter.kind is Path else value.text
            if value is not None:
                value = parameter.convert(value)
                setattr(owner, name, value.absolute() if isinstance(value, Path) else value)
