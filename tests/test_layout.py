"""The layout of the source: who may use what. `lint-imports` checks the order of the layers."""

import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = sorted((ROOT / "geoest").rglob("*.py"))
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in FILES}
MOST_FILES = 20
OF_LIBRARIES = {"_replace", "_asdict", "_fields", "_exit"}


def module(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def package(name):
    """The layer that a module belongs to. A file at the top is one by itself."""
    return [*name.split("."), ""][1]


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in OF_LIBRARIES


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr
        elif isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):  # vars(self)["_name"] = ...
            yield node.slice.value


def foreign_private_names(tree, own_package, known):
    """The underscored names that a file takes from another package, by an import or as an attribute."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("geoest."):
            if package(node.module) != own_package:
                yield from (alias.name for alias in node.names if is_private(alias.name))
        elif isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in known:
            yield node.attr


def test_a_foreign_private_name_is_noticed():
    tree = ast.parse("from geoest.io.points import _joined\npredictor._fitted\nself._own = 1\nself._own")
    assert sorted(foreign_private_names(tree, "report", set(defined(tree)))) == ["_fitted", "_joined"]


# `_stored.py` reads the private state of earlier releases, which is its job.
@pytest.mark.parametrize("name", sorted({package(module(path)) for path in FILES} - {"_stored"}))
def test_no_package_uses_the_underscored_names_of_another(name):
    trees = {path: tree for path, tree in TREES.items() if package(module(path)) == name}
    known = {each for tree in trees.values() for each in defined(tree)}
    found = {module(path): list(foreign_private_names(tree, name, known)) for path, tree in trees.items()}
    assert not {file: names for file, names in found.items() if names}


def test_no_files_import_one_another_in_a_circle():
    """Imports inside functions and those for type checking count too."""
    modules, imports = set(map(module, FILES)), {}
    for path, tree in TREES.items():
        nodes = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        named = {f"{node.module}.{alias.name}" for node in nodes for alias in node.names}
        imports[module(path)] = (named | {node.module for node in nodes}) & modules - {"geoest"}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(modules)


def test_folders_are_small_and_tests_mirror_them():
    folders = {path.parent for path in FILES}
    assert max(len(list(folder.glob("[!_]*.py"))) for folder in folders) <= MOST_FILES
    tested = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert tested - {folder.relative_to(ROOT / "geoest") for folder in folders} == {Path("hard"), Path("promises")}
