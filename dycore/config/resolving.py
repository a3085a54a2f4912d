"""Checks the settings of a run, and finds the case, the physics and the scheme that they name."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dycore import cases, schemes, user_file
from dycore.arrays import Shapes
from dycore.config import earlier_run, older_formats, output_checks, owners, plain_attributes, settings_file, stations
from dycore.config.configuration import Configuration
from dycore.config.earlier_run import HandedDown
from dycore.config.output_fields import output_fields
from dycore.config.process_list import KIND, ProcessList, entries_of, process_list
from dycore.config.settings import LENGTH, STEP, Settings, merge
from dycore.config.settings_file import FORMAT, PathText
from dycore.config.time_means import statistics_among
from dycore.config.water import fit_to_water
from dycore.coupling import declarations
from dycore.equations.base import Case
from dycore.equations.catalogue import Entry, Role, Source, catalogue_of
from dycore.equations.evaluation import check_duration, check_times, misspellings
from dycore.equations.layered import fit_layers
from dycore.equations.tendencies import has_tendencies
from dycore.errors import InputError, unknown
from dycore.io.run_folder import RunFolder
from dycore.parameters import Duration, declared_parameters, former_defaults, split_list
from dycore.physics import of_cases
from dycore.schemes.protocol import Problem, SchemeOptions

CaseSource = str | Path | Case | type[Case]
NOTHING_HANDED_DOWN = HandedDown()


def configure(
    source: CaseSource | None, options: Mapping[str, Any], stored: Shapes | None = None, version: int = FORMAT
) -> Configuration:
    """Check a case or a settings file and its options. Reads no input but a mesh, unless `stored` has its shape.

    `version` is the format in which the options were stored.
    """
    if isinstance(source, Case | type):
        return _resolve(merge({}, options), stored, version, source)
    values, is_stored = {} if source is None else {"case": str(source)}, False
    if source is not None and str(source).lower().endswith(".toml"):
        path = Path(source)
        values, folder = _read(path), RunFolder(path.parent)
        is_stored = path == folder.settings and folder.diagnostics.exists()
        version = settings_file.take_format(values, path, is_stored)
    given = merge(values, options)
    if not given.get("start_from") or "case" in given:
        return _resolve(given, stored, version, handed_down=HandedDown(values if is_stored else {}, options))
    return _resolve_after_earlier_run(given, stored, version)


def _resolve_after_earlier_run(given: Mapping[str, Any], stored: Shapes | None, version: int) -> Configuration:
    inherited = earlier_run.inheritance(Settings(start_from=given["start_from"]).start_from or Path(), given)
    values, handed_down = merge(inherited.settings, given), HandedDown(inherited.settings, given)
    try:
        return _resolve(values, stored, version, inherited=inherited, handed_down=handed_down)
    except InputError as conflict:
        configuration = _resolve(values, stored, version, handed_down=handed_down)
        warning = f"{configuration.settings.scheme} does not keep its parameters of the earlier run, since {conflict}"
        return replace(configuration, warnings=[*configuration.warnings, warning])


def _read(path: Path) -> dict[str, Any]:
    """The settings in a file, whose paths count from the file's own folder."""
    values = settings_file.read(path)
    if not values:
        raise InputError(f"{path} holds no settings")
    if isinstance(case := values.get("case"), str) and user_file.is_reference(case):
        values["case"] = str(path.parent / case)
    for name in ("output", "start_from"):
        if isinstance(values.get(name), str):
            values[name] = PathText(values[name], path.parent).path
    if isinstance(values.get("set"), dict):
        values["set"] = _with_paths(values["set"], path.parent)
    if isinstance(values.get("physics"), str | list):
        values["physics"] = [_process_table(entry, path.parent) for entry in entries_of(values["physics"])]
    return values


def _with_paths(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {name: _with_paths(each, folder) for name, each in value.items()}
    return PathText(value, folder) if isinstance(value, str) else value


def _process_table(entry: Any, folder: Path) -> dict[str, Any]:
    table = dict(entry) if isinstance(entry, dict) else {KIND: entry}
    found = _with_paths(table, folder)
    if isinstance(kind := table.get(KIND), str):
        found[KIND] = str(PathText(kind, folder).path) if user_file.is_reference(kind) else kind
    return found


def _resolve(
    values: Mapping[str, Any],
    stored: Shapes | None,
    version: int,
    given: Case | type[Case] | None = None,
    inherited: earlier_run.Inheritance | None = None,
    handed_down: HandedDown = NOTHING_HANDED_DOWN,
) -> Configuration:
    settings = _settings(values)
    case = _case(settings, given)
    if not values.keys() & case._default_grid:
        values = {**values, **case._default_grid}
        vars(settings).update(case._default_grid)
    solver = schemes.find(settings.scheme, case.equations)
    settings.scheme, scheme = solver.scheme, solver.load()
    degree = settings.degree = scheme.default_degree if settings.degree is None else settings.degree
    if degree not in scheme.degrees:
        raise InputError(f"degree must be {schemes.describe_degrees(scheme)} for {settings.scheme}, not {degree}")
    options = scheme.options_type()
    _refuse_unknown_settings(values, case, options)
    resolution = settings.resolution if "resolution" in values else options.default_resolution() or settings.resolution
    if inherited:
        owners.assign(options, inherited.options_for(case, options, (settings.scheme, resolution, degree)))
    about_restored = plain_attributes.restore(case, values.get("attributes", {}), isinstance(given, Case))
    physics, given_to_case, warnings = _set_parameters(settings, values, case, options, version, handed_down)
    warnings += about_restored

    attributes, about_attributes = plain_attributes.to_store(case)
    declared = declarations.declared_fields(physics.processes, case)
    _fill_times(settings, case, scheme.default_cfl)
    if "resolution" not in values:
        settings.resolution = options.default_resolution() or settings.resolution
    tracers, has_physics = declarations.named_tracers(declared, case), bool(physics.processes) or has_tendencies(case)
    fit_to_water(case, options, tracers)
    problem = Problem(case, options, settings.resolution, degree, stored or {}, tracers, has_physics)
    if len(problem.tracers) > solver.max_tracers:
        raise InputError(
            f"scheme {settings.scheme} cannot carry {len(problem.tracers)} tracer(s); "
            f"try {schemes.find(None, case.equations).scheme}"
        )
    cost = scheme.cost(problem)
    case.fit_to_run(math.sqrt(4 * math.pi / cost.columns), values.keys() | given_to_case)
    declarations.check_together(physics.processes)
    for _, process in physics.processes:
        declarations.check_process(process, case, cost.columns)
        warnings += misspellings(type(process))
    warnings += misspellings(type(case)) + about_attributes + declarations.doubtful_units(declared)

    of_scheme = scheme.extra_fields(problem)
    output_checks.check_derived_units(case, of_scheme)
    catalogue = declarations.with_declared(catalogue_of(case, of_scheme), declared, case)
    output_checks.check_tendency_inputs(case, catalogue)
    statistics = statistics_among(split_list(settings.fields or ""), catalogue.infos())
    for name in catalogue.from_source(Source.PROCESS):
        if catalogue[name].role is Role.DIAGNOSTIC and (mean := f"{name}_mean") in statistics:
            statistics[mean] = statistics[mean]._replace(of=(mean,), accumulates=name)
    catalogue = catalogue.extended({name: Entry(each.info, Source.STATISTIC) for name, each in statistics.items()})
    chosen = [] if settings.fields is None else output_checks.chosen_fields(catalogue, settings.fields)
    settings.fields = ",".join(chosen) or None
    output = output_fields(case, catalogue, chosen, statistics)
    configuration = Configuration(
        settings, scheme, problem, cost, physics, declared, catalogue, output, attributes, warnings
    )
    output_checks.check_output(configuration)
    return configuration


def _settings(values: Mapping[str, Any]) -> Settings:
    """All but `physics`, which may hold objects."""
    known = {name: value for name, value in values.items() if name in declared_parameters(Settings)}
    if isinstance(listed := values.get("fields"), list | tuple):
        known["fields"] = ",".join(map(str, listed))
    settings = Settings(**known | {"stations": stations.as_text(values.get("stations")), "physics": None})
    settings.start_from = settings.start_from and settings.start_from.absolute()
    # An adaptive step starts at dt, and is then held to cfl.
    for first, second in [LENGTH] if settings.adaptive else [LENGTH, STEP[:2]]:
        if first in values and second in values:
            raise InputError(f"give {first} or {second}, not both")
    return settings


def _case(settings: Settings, given: Case | type[Case] | None) -> Case:
    """A case of our own to change. It enters its name in the settings."""
    source = cases.find(settings.case) if given is None else given
    if isinstance(source, type) and not issubclass(source, Case):
        raise InputError(f"{source.__name__} is not a case; it must subclass one, such as dycore.ShallowWaterCase")
    case = source() if isinstance(source, type) else copy.copy(source)
    settings.case = cases.name_of(type(case))
    return case


def _refuse_unknown_settings(values: Mapping[str, Any], case: Case, options: SchemeOptions) -> None:
    known = declared_parameters(Settings)
    for name in values.keys() - {*known, "attributes"}:
        if name in declared_parameters(type(case)) | declared_parameters(type(options)):
            raise InputError(f"{name} is a parameter, not a setting; put it under 'set'")
        raise unknown("setting", name, known)


def _set_parameters(
    settings: Settings,
    values: Mapping[str, Any],
    case: Case,
    options: SchemeOptions,
    version: int,
    handed_down: HandedDown,
) -> tuple[ProcessList, set[str], list[str]]:
    """Give the case, its layers, the processes and the scheme their values.

    Returns the processes, the names of the case's parameters that were given, and any warnings.
    """
    scheme, listed, warnings = str(settings.scheme), values.get("physics"), list[str]()
    kept = [*values.get("attributes", {})]
    entries = owners.flattened(settings.set or {}, declared_parameters(type(case)))
    for name in handed_down.default_switches(case):
        del entries[name]
    owners.assign(options, former_defaults(version, options))
    if version <= older_formats.LAST_WITHOUT_OWNERS:
        defaults = copy.copy(options)
        defaults.fit_to_degree(settings.degree or 0)
        entries, warnings = older_formats.with_owners(entries, case, scheme, defaults)
        kept += vars(case)  # in those runs, nothing followed the parameters

    of_case, others = owners.split_off_case(entries, case)
    # A list replaces the physics that the case has by default, but not what this run asks of it.
    replaced = [name for name in of_cases.switches_of(case) if listed is not None and name not in vars(case)]
    warnings += owners.assign(case, former_defaults(version, case) | dict.fromkeys(replaced, 0.0) | of_case, kept=kept)
    check_times(case)
    layers = fit_layers(case, settings.layers)
    if settings.layers and not layers:
        raise InputError(f"layers is for a 3-D case such as baroclinic-wave, and {settings.case} has none")
    settings.layers = layers

    physics, about_list = process_list(case, listed, scheme)
    all_owners = owners.Owners(case, dict(physics.processes), scheme, options)
    warnings += about_list + all_owners.doubts(entries, {**physics.tables, **physics.from_case})
    inherited = (key.rpartition(".")[0] for key in handed_down.entries(case) if key in others)
    gone = [owner for owner in dict.fromkeys(inherited) if owner and not all_owners.has(owner)]
    warnings += [f"the run has no {owner} now, so the stored parameters of that are left out" for owner in gone]
    shares = all_owners.shared_out({key: value for key, value in others.items() if key.rpartition(".")[0] not in gone})
    warnings += physics.take(shares, version)
    owners.assign(options, shares[scheme])
    options.fit_to_case(case._scheme_defaults(settings.degree or 0))
    return physics, set(of_case), warnings


def _fill_times(settings: Settings, case: Case, default_cfl: float | None) -> None:
    if settings.days is None and settings.steps is None:
        settings.days = float(case.days)
    if settings.cfl is None and (settings.dt is None or settings.adaptive):
        settings.cfl = default_cfl
    if settings.output_every is None:
        in_days = case.seconds_per_day == 86400
        exact = repr(float(case.output_days * case.seconds_per_day))
        settings.output_every = Duration(f"{case.output_days:.15g}d" if in_days else exact)
    for interval in filter(None, (settings.output_every, settings.checkpoint_every, settings.sample_every)):
        check_duration(case, interval)
