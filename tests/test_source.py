"""Rules that hold for the whole repository."""

import annotationlib
import ast
import importlib
import subprocess
from collections import defaultdict
from pathlib import Path
from types import FunctionType

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("router", "controller", "topologies")
SOURCES = ("mcastlab.py", "router", "controller", "topologies", "scripts", "docs")
TOP_LEVEL = {*SOURCES, "tests", "pyproject.toml", "README.md", "LICENSE", ".ci", ".gitignore"}


def test_the_top_level_holds_only_what_belongs():
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a clone")
    # Any user may own the clone. Files that git does not track are that user's own business.
    command = ["git", "-c", f"safe.directory={ROOT}", "ls-files", "-z"]
    tracked = subprocess.check_output(command, cwd=ROOT, text=True).split("\0")[:-1]
    assert {name.partition("/")[0] for name in tracked} == TOP_LEVEL


def source_packages():
    markers = (path for name in PACKAGES for path in (ROOT / name).rglob("__init__.py"))
    return {path.parent.relative_to(ROOT) for path in markers}


def folders_with_tests():
    """Relative to tests/. A folder of data has no test file, so it is not among them."""
    tests = ROOT / "tests"
    return {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}


def test_every_package_has_a_test_folder():
    tested = {each for folder in folders_with_tests() for each in (folder, *folder.parents)}
    assert source_packages() - tested == set()


def test_every_test_folder_mirrors_a_package():
    """Only the tests of the whole project, at the top, and those of scripts/ have no package."""
    assert folders_with_tests() - source_packages() == {Path(), Path("scripts")}


@pytest.mark.parametrize("package", [*PACKAGES, "scripts"])
def test_no_two_classes_in_a_package_share_a_name(package):
    places = defaultdict(list)
    for path in sorted((ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert {name: found for name, found in places.items() if len(found) > 1} == {}


def test_every_annotation_can_be_evaluated():
    """`help` and `inspect.signature` evaluate them, and some classes are generic only in stubs."""
    failures = []
    for path in (path for name in PACKAGES for path in sorted((ROOT / name).rglob("*.py"))):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        own = [
            value
            for value in list(vars(importlib.import_module(name)).values())
            if isinstance(value, type | FunctionType) and value.__module__ == name
        ]
        methods = (v for each in own if isinstance(each, type) for v in vars(each).values())
        for each in [*own, *(v for v in methods if isinstance(v, FunctionType))]:
            try:
                annotationlib.get_annotations(each)
            except Exception as error:
                failures.append(f"{name}.{each.__qualname__}: {error}")
    assert not failures, "\n".join(failures)
