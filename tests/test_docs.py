"""The manual against the product."""

import re
from pathlib import Path

import pytest
from launching import ROOT

from dycore.config import Settings
from dycore.parameters import declared_parameters

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def settings_table():
    rows = []
    for name, setting in declared_parameters(Settings).items():
        meaning, _, computed = setting.help.partition("; default: ")
        default = computed if setting.default is None else f"`{str(setting.default).lower()}`"
        rows.append(f"| `{name}` | {default} | {meaning[0].upper()}{meaning[1:]} |")
    return "\n".join(rows)


def test_the_settings_page_is_what_config_declares():
    assert settings_table() in (ROOT / "docs/settings.md").read_text(), f"it should hold:\n{settings_table()}"


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    def targets(page):
        return {(page.parent / link).resolve() for link in re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text())}

    assert [target for page in PAGES for target in targets(page) if not target.exists()] == []
    assert set(PAGES[1:]) <= targets(PAGES[0])


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_python_examples_run(page):
    scope = {"__name__": "example"}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(block, scope)
    assert list(Path("runs").glob("*/summary.json"))
