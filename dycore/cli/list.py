from argparse import ArgumentParser, Namespace

from dycore import cases, schemes, user_file
from dycore.config.process_list import process_list
from dycore.equations.base import Case
from dycore.equations.evaluation import check_times
from dycore.errors import InputError, unknown
from dycore.parameters import Parameters, declared_parameters
from dycore.physics import kinds
from dycore.physics.process import Process


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="a case, a process, a scheme or FILE.py whose parameters to show")


def execute(arguments: Namespace) -> int:
    name = arguments.name
    if name is None:
        print("cases:", *(_line(name, cases.find(name)) for name in cases.CASES), sep="\n  ")
        print("processes:", *(_line(kind, process) for kind, process in kinds.KINDS.items()), sep="\n  ")
        print("schemes:", *(_line(name, schemes.find(name).load()) for name in schemes.SCHEMES), sep="\n  ")
        print("`dycore list NAME` shows the parameters of one, for --set.")
    elif name in schemes.SCHEMES:
        scheme, solvers = schemes.find(name).load(), schemes.solvers_of(name)
        print(_line(name, scheme))
        solves = ", ".join(solver.equations.name for solver in solvers)
        print(f"solves {solves}; degree {schemes.describe_degrees(scheme)}, by default {scheme.default_degree}")
        variants = {solver.load().options_type: solver.equations for solver in solvers[::-1]}
        for options, equations in reversed(variants.items()):
            if len(variants) > 1:
                degrees = schemes.describe_degrees(schemes.find(name, equations).load())
                print(f"for {equations.name}, of degree {degrees}:")
            _print_parameters(options)
    elif user_file.is_reference(name):
        _print_own(name)
    elif name in (*cases.CASES, *kinds.KINDS):
        if name in cases.CASES:
            _print_case(name, cases.find(name))
        if name in kinds.KINDS:
            _print_process(name, kinds.find(name))
    else:
        raise unknown("case, process or scheme", name, [*cases.CASES, *kinds.KINDS, *schemes.SCHEMES])
    return 0


def _print_own(reference: str) -> None:
    """A file may hold a case, or else a process."""
    try:
        case = cases.find(reference)
    except InputError as not_a_case:
        try:
            _print_process(reference, kinds.find(reference))
        except InputError:
            raise not_a_case from None
    else:
        _print_case(reference, case)


def _print_case(name: str, case: type[Case]) -> None:
    check_times(default := case())
    print(_line(name, case))
    unit = " day(s)" if case.has_units else ""
    print(f"{case.equations.name}; standard length {case.days:g}{unit}")
    is_complete = all(hasattr(default, parameter) for parameter in declared_parameters(case))
    if is_complete and (processes := process_list(default, None, "")[0].processes):
        print(f"physics: {', '.join(each.name for each in processes)}")
    _print_parameters(case)


def _print_process(name: str, process: type[Process]) -> None:
    print(_line(name, process))
    print(f"a process; set its parameters as {kinds.kind_of(process)}.NAME=VALUE")
    _print_parameters(process)


def _line(name: str, described: type) -> str:
    return f"{name:<20} {(described.__doc__ or '').strip().partition(chr(10))[0]}"


def _print_parameters(owner: type[Parameters]) -> None:
    for name, parameter in declared_parameters(owner).items():
        default = parameter.default
        shown = "" if default is None else str(default).lower() if isinstance(default, bool) else default
        choices = f": {', '.join(parameter.choices)}" if parameter.choices else ""
        print(f"  {f'{name}={shown}':<22} {parameter.help}{choices}")
