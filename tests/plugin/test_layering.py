"""A folder imports only from those below it, and nothing imports itself by way of others."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# From the top down, as docs/architecture.md draws them.
FOLDERS = [
    "desktop",
    *(f"algorithms/{name}" for name in ("plan", "decide", "validate", "map", "explore", "prepare")),
    "algorithms/framework",
    "algorithms/reports",
    *(f"algorithms/layers/{name}" for name in ("write", "read", "space", "files")),
    "algorithms/layers",
    "algorithms",
    "core/decisions",
    "core/sampling",
    "core/simulation",
    "core/methods",
    "core/validation",
    "core/uncertainty",
    "core/variogram",
    "core/terrain",
    "core/cleaning",
    "core/profiles",
    "core/data",
    "core/parsing",
    "core/geometry",
    "core/runtime",
]
GROUPS = FOLDERS[1:7]
# This lies below all but the core.
SHARED = {"files"}
TREES = {
    path.relative_to(ROOT).with_suffix("").as_posix(): ast.parse(path.read_text("utf-8"))
    for pattern in ("*.py", "core/**/*.py", "algorithms/**/*.py", "desktop/**/*.py")
    for path in ROOT.glob(pattern)
}


def imported_by(module):
    """The project's modules, also those imported within a function or for types alone."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = module.split("/")[: -node.level] + (node.module or "").split(".")
            for name in node.names:
                tried = ([*base, name.name], base, [*base, "__init__"])
                yield next(path for at in tried if (path := "/".join(filter(None, at))) in TREES)


IMPORTS = {module: set(imported_by(module)) for module in TREES}


def folder_of(module):
    return next((folder for folder in FOLDERS if module.startswith(f"{folder}/")), None)


def test_a_folder_imports_only_from_those_below_it():
    upward = [
        f"{module} imports {other}"
        for module, others in IMPORTS.items()
        if (own := folder_of(module))
        for other in others - (set() if own.startswith("core") else SHARED)
        if folder_of(other) not in FOLDERS[FOLDERS.index(own) :]
    ]
    assert upward == []
    assert sum(map(len, IMPORTS.values())) > len(TREES)


def test_no_module_lies_loose():
    assert [name for name in TREES if "/" in name and not folder_of(name)] == ["core/__init__"]
    assert [name for name in TREES if folder_of(name) == "algorithms"] == ["algorithms/__init__"]


def test_no_modules_import_each_other_in_a_cycle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(TREES)


def test_the_folders_of_the_methods_form_no_cycle():
    graph = {}
    for module, others in IMPORTS.items():
        if folder_of(module) == "core/methods":
            own = module.split("/")[2]
            used = {other.split("/")[2] for other in others if folder_of(other) == "core/methods"}
            graph.setdefault(own, set()).update(used - {own})
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("kriging") < order.index("ensemble")


@pytest.mark.parametrize("group", GROUPS)
def test_a_group_holds_one_tool_a_file(group):
    for module, tree in TREES.items():
        if folder_of(module) == group and not module.endswith("__init__"):
            assert len(re.findall(r"^    identifier = ", ast.unparse(tree), re.M)) == 1, module


def test_the_layers_know_no_parameter_by_name():
    record = (ROOT / "tests/plugin/interface.json").read_text()
    names = set(re.findall(r'^   "([A-Z_]+)": \{ "type"', record, re.M))
    # These are also the words for a kind of raster, a format, and two items of our files' metadata.
    names -= {"DEM", "ISOXML", "OUTPUT", "FIELDS"}
    assert {"INPUT", "MASK", "PREDICTION"} <= names
    found = [
        (module, word)
        for module, tree in TREES.items()
        if module.startswith("algorithms/layers")
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for word in re.findall(r"\w+", node.value)
        if word in names
    ]
    assert found == []
