"""The parts of the manual that are written from the code's own declarations.

A page marks such a part with `<!-- generated: NAME -->` and `<!-- end -->`. What stands between the two is for readers
of the Markdown, and the site replaces it.
"""

import inspect
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import dycore
from dycore import cases, schemes
from dycore.config import Settings
from dycore.equations.base import Case
from dycore.parameters import Parameter, declared_parameters
from dycore.physics import kinds

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOK = ROOT / "examples/tutorial.ipynb"
MARKED = re.compile(r"<!-- generated: (\w+) -->\n(.*?)<!-- end -->", re.DOTALL)

# The model asks these of a case, but the author of a case neither calls nor defines them.
INTERNAL_MEMBERS = (
    "dry_advice",
    "equations",
    "fit_to_run",
    "input_records",
    "input_warnings",
    "measures",
    "metres_per_kelvin",
    "output_fields",
    "time_label",
    "tracer_count",
    "vertical_grid",
)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _row(parameter: Parameter) -> tuple[str, str, str]:
    meaning, _, computed = parameter.help.partition("; default: ")
    value = parameter.default
    text = f"{value:.10g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else value
    meaning = re.sub(r"^[a-z](?=\S)|^a ", lambda first: first[0].upper(), meaning)  # but not a symbol, such as m
    if not all(re.search(rf"\b{choice}\b", meaning) for choice in parameter.choices):
        meaning += ". " * bool(meaning) + "One of " + ", ".join(f"`{choice}`" for choice in parameter.choices)
    return f"`{parameter.name}`", computed if value is None else f"`{text}`", meaning


def _parameter_table(parameters: Iterable[Parameter], noun: str = "Parameter") -> str:
    rows = [_row(parameter) for parameter in parameters]
    return _table((noun, "Default", "Meaning"), rows) if rows else ""


def _first_line(described: type) -> str:
    return (described.__doc__ or "").strip().partition("\n")[0]


def _paragraphs(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts))


def settings() -> str:
    return _parameter_table(declared_parameters(Settings).values(), "Setting")


def case_reference() -> str:
    families: dict[type[Case], dict[str, type[Case]]] = {}
    for name in cases.CASES:
        case = cases.find(name)
        base = next(each for each in case.__mro__ if each.__module__.startswith("dycore.equations."))
        families.setdefault(base, {})[name] = case
    parts = []
    for base, members in families.items():
        shared = declared_parameters(base)
        parts += [f"## Cases for {base.equations.name}", "All of them take these parameters." * bool(shared)]
        parts.append(_parameter_table(shared.values()))
        for name, case in members.items():
            own = [each for each in declared_parameters(case).values() if each != shared.get(each.name)]
            unit = " (in days)" if case.has_units else ""
            lengths = f"Standard length{unit}: {case.days:g}, with an output every {case.output_days:g}."
            parts += [f"### {name}", f"{_first_line(case)} {lengths}", _parameter_table(own)]
    return _paragraphs(parts)


def scheme_reference() -> str:
    parts = []
    for name in schemes.SCHEMES:
        parts += [f"## {name}", _first_line(schemes.find(name).load())]
        variants: dict[str, list[str]] = {}
        for solver in schemes.solvers_of(name):
            scheme = solver.load()
            degrees = f"Degree: {schemes.describe_degrees(scheme)}; by default {scheme.default_degree}."
            options = _parameter_table(declared_parameters(scheme.options_type).values(), "Option")
            variants.setdefault(_paragraphs([degrees, options]), []).append(solver.equations.name)
        parts += [f"**For {', '.join(equations)}.** {text}" for text, equations in variants.items()]
    return _paragraphs(parts)


def api() -> str:
    parts = []
    for name in sorted(dycore.__all__, key=_api_order):
        if inspect.ismodule(found := getattr(dycore, name)):
            parts += [f"## {name}", f"```{{eval-rst}}\n.. automodule:: dycore.{name}\n```", *_processes()]
            continue
        if not inspect.isclass(found):
            directive = f".. autofunction:: dycore.{name}"
        elif issubclass(found, Exception):
            directive = f".. autoexception:: dycore.{name}\n   :show-inheritance:"
        else:
            directive = f".. autoclass:: dycore.{name}\n   :members: {', '.join(public_members(found))}"
        parts += [f"## {name}", f"```{{eval-rst}}\n{directive}\n```"]
    return _paragraphs(parts)


def _processes() -> Iterator[str]:
    yield "### Columns\n\n```{eval-rst}\n.. autoclass:: dycore.physics.Columns\n   :members: integral\n```"
    for kind, process in kinds.KINDS.items():
        yield f"### {kind}\n\n```{{eval-rst}}\n.. autoclass:: dycore.physics.{process.__name__}\n```"
        yield _parameter_table(declared_parameters(process).values())


def _api_order(name: str) -> int:
    """The functions come first, and the errors last."""
    first = ["run", "restart", "Result", "Model", "ShallowWaterCase", "PrimitiveCase", "TransportCase"]
    return first.index(name) if name in first else len(first) + name.endswith("Error")


def public_members(owner: type) -> list[str]:
    """The methods and properties of a class, its own before those that it inherits."""
    names = dict.fromkeys(name for base in owner.__mro__[:-1] for name in vars(base) if not name.startswith("_"))
    members = {name: getattr(owner, name) for name in names if name not in INTERNAL_MEMBERS}
    return [name for name, member in members.items() if inspect.isroutine(member) or isinstance(member, property)]


def notebook_cells() -> list[tuple[str, str]]:
    """The type and the text of each cell."""
    return [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(NOTEBOOK.read_text())["cells"]]


def notebook() -> str:
    """Without the first cell, which holds the title."""
    return _paragraphs(f"```python\n{text}\n```" if kind == "code" else text for kind, text in notebook_cells()[1:])


PARTS: dict[str, Callable[[], str]] = {
    "api": api,
    "cases": case_reference,
    "notebook": notebook,
    "schemes": scheme_reference,
    "settings": settings,
}


def filled(page: str) -> str:
    return MARKED.sub(lambda marked: PARTS[marked[1]]() + "\n", page)
