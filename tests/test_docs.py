import re
import tomllib
from pathlib import Path

import pytest

from fsw.laws import LAWS
from hil.reference import pages

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_generated_pages_are_current():
    stale = [
        path.name for path, text in pages(ROOT / "docs").items() if path.read_text("utf-8") != text
    ]
    assert not stale, "run: python -m hil.reference"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_source_path_that_is_named_exists(page):
    tops = "fsw|plant|hil|firmware_config|tests|examples|docs|\\.ci"
    named = re.findall(rf"(?<![\w/.-])(?:{tops})/[\w/.-]*\w", page.read_text("utf-8"))
    assert not [path for path in named if not (ROOT / path).exists()]


@pytest.mark.parametrize("package", ["fsw", "plant", "hil"])
def test_the_architecture_page_has_the_layers_that_are_enforced(package):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    contracts = project["tool"]["importlinter"]["contracts"]
    (layers,) = (each["layers"] for each in contracts if each.get("containers") == [package])
    enforced = [set(layer.split(" | ")) - {"__main__"} for layer in layers]
    page = prose(ROOT / "docs/architecture.md")
    rows = page.partition(f"| `{package}` | |\n|---|---|\n")[2].partition("\n\n")[0].splitlines()
    shown = [re.findall(r"`(.*?)`", row.split("|")[1]) for row in rows]
    assert [{Path(name).stem for name in row} for row in shown] == list(filter(None, enforced))
    assert all((ROOT / package / name).exists() for row in shown for name in row)


def test_the_readme_lists_every_page_and_the_laws_page_every_law():
    readme, laws = prose(ROOT / "README.md"), prose(ROOT / "docs/laws.md")
    assert not [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme]
    assert not [name for name in LAWS if f"`{name}`" not in laws]
