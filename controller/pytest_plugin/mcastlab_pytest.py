"""pytest's entry point, installed as a top-level module. pytest imports it in every run.

So it imports none of mcastlab, and has no hooks, until a test asks for the fixture. The user may
have a `router.py`, `controller.py` or `topologies.py` of their own. Our package then replaces it in
`sys.modules` only while such a test runs. Names that the user's tests have already imported still
refer to the user's module.
"""

import contextlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from controller.pytest_plugin.launcher import NetworkFactory

_PACKAGES = ("topologies", "router", "controller")  # Each may import those before it.
_LANDMARK = os.path.join("controller", "pytest_plugin", "launcher.py")
# Our packages' modules are kept here between tests, while the user's have their names.
_set_aside: dict[str, dict[str, ModuleType]] = {}


@pytest.fixture
def mcastlab(request: pytest.FixtureRequest) -> Iterator[NetworkFactory]:
    """`net = await mcastlab(topology, **options)` starts a Network that ends with the test.

    If the test fails, its report shows each group's tree and the recent events.
    """
    folders = [os.path.dirname(__file__), *sys.path]
    home = next(each for each in folders if os.path.isfile(os.path.join(each, _LANDMARK)))
    with contextlib.ExitStack() as stack:
        for name in _PACKAGES:
            ours = os.path.join(home, name, "__init__.py")
            if not _imports_from(name, ours):
                stack.enter_context(_standing_in(name, ours))
        from controller.pytest_plugin.launcher import launcher_for

        yield from launcher_for(request)


def _imports_from(name: str, file: str) -> bool:
    if name in sys.modules:
        found = getattr(sys.modules[name], "__file__", None)
    else:
        found = getattr(importlib.util.find_spec(name), "origin", None)
    return found is not None and os.path.realpath(found) == os.path.realpath(file)


@contextlib.contextmanager
def _standing_in(name: str, file: str) -> Iterator[None]:
    theirs = _take_out(name)
    try:
        sys.modules.update(_set_aside.get(name, {}))
        if name not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, file)
            assert spec is not None and spec.loader is not None
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
        yield
    finally:
        _set_aside[name] = _take_out(name)
        sys.modules.update(theirs)


def _take_out(package: str) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] == package]
    return {name: sys.modules.pop(name) for name in names}
