"""The layout that docs/architecture.md describes. `make lint` checks the order of imports."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

from tests.source import ROOT, modules

TESTS = Path(__file__).parent
MOST_FILES = 14
LISTS_OF_LIKE_THINGS = {"models", "contracts"}
FOLDERS = sorted({Path(name).parent.as_posix() for name in modules()} - {"."})


def files_in(folder):
    return [path for path in folder.iterdir() if path.is_file()]


def imported_layers(folder):
    """The layers, other than its own, that the files in and below a folder import."""
    found = {
        name.split(".")[1]
        for file, nodes in modules().items()
        if file.startswith(f"{folder}/")
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module.startswith("dtc_jax")
        for name in (f"{node.module}.{alias.name}" for alias in node.names)
    }
    return found - {folder.split("/")[0]}


@pytest.mark.parametrize("folder", sorted(set(FOLDERS) - LISTS_OF_LIKE_THINGS))
def test_a_folder_is_small(folder):
    assert len(files_in(ROOT / folder)) <= MOST_FILES


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_says_which_layers_it_imports(folder):
    docstring = ast.get_docstring(modules()[f"{folder}/__init__.py"][0])
    _, found, allowed = docstring.partition("It may import")
    assert found
    # The linter checks a folder that may import all the layers below it.
    if not re.search(r"layers?\s+below", allowed):
        assert imported_layers(folder) <= set(re.findall(r"`(\w+)", allowed))


def test_the_linter_checks_the_order_inside_every_folder_that_has_folders():
    settings = tomllib.loads((TESTS.parent / "pyproject.toml").read_text("utf-8"))
    contracts = settings["tool"]["importlinter"]["contracts"]
    ordered = {name for contract in contracts for name in contract.get("containers", [])}
    for contract in contracts:
        lists = contract.get("forbidden_modules", []) + contract.get("modules", [])
        ordered |= {name.removesuffix(".*") for name in lists if name.endswith(".*")}
    parents = {Path(folder).parent for folder in FOLDERS}
    assert {".".join(["dtc_jax", *parent.parts]) for parent in parents} <= ordered


def test_the_tests_mirror_the_package():
    folders = {path.parent.relative_to(TESTS).as_posix() for path in TESTS.rglob("test_*.py")}
    assert folders - {"."} <= set(FOLDERS)
    assert {folder.split("/")[0] for folder in FOLDERS} <= {f.split("/")[0] for f in folders}


def test_the_architecture_page_names_every_folder_and_no_missing_file():
    page = (TESTS.parent / "docs" / "architecture.md").read_text("utf-8")
    assert [folder for folder in FOLDERS if f"{Path(folder).name}/" not in page] == []
    paths = re.findall(r"`((?:\w+/)+\w+\.py)`", page)
    assert paths
    assert [p for p in paths if not ((ROOT / p).exists() or (TESTS.parent / p).exists())] == []
