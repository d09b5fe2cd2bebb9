"""A multicast network in a box: the public names of `controller`, `topologies` and `router`.

Each package is imported when a name needs it. From then on those three names mean the packages
beside this file, even if the program has a `router.py` of its own.
"""

import gc
import importlib
import importlib.machinery
import os
import sys

_HOME = os.path.dirname(os.path.abspath(__file__))
_PACKAGES = ("controller", "topologies", "router")  # The quickest to import comes first.

TYPE_CHECKING = False  # Importing typing would delay every process's start.
if TYPE_CHECKING:
    from controller import *  # noqa: F403
    from router import *  # noqa: F403
    from topologies import *  # noqa: F403


class _Ours:
    @staticmethod
    def find_spec(name: str, *_: object) -> importlib.machinery.ModuleSpec | None:
        ours = name in _PACKAGES or name == "mcastlab"
        return importlib.machinery.PathFinder.find_spec(name, [_HOME]) if ours else None


def _file_of(spec: importlib.machinery.ModuleSpec | None) -> str | None:
    return os.path.realpath(spec.origin) if spec and spec.origin else None


def _claim_names() -> None:
    """Make our packages' names import our packages, if any would now import something else.

    Otherwise the import system is left alone.
    """
    for name in (*_PACKAGES, "mcastlab"):
        module = sys.modules.get(name)
        spec = module.__spec__ if module else importlib.machinery.PathFinder.find_spec(name)
        if _file_of(spec) != _file_of(_Ours.find_spec(name)):
            for each in [each for each in sys.modules if each.partition(".")[0] == name]:
                del sys.modules[each]
            if _Ours not in sys.meta_path:
                sys.meta_path.insert(0, _Ours)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            _claim_names()
            # Search the packages that are already loaded first, so that a router's process does not
            # import the controller.
            order = sorted(_PACKAGES, key=lambda each: each not in sys.modules)
            packages = map(importlib.import_module, order)
            if name == "__all__":
                return sorted(each for package in packages for each in package.__all__)
            for package in packages:
                if name in package.__all__:
                    return getattr(package, name)
        raise AttributeError(f"module 'mcastlab' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __getattr__("__all__")


if __name__ == "__main__":
    _claim_names()
    match sys.argv[1:]:
        # Every process that mcastlab starts begins here. The title only labels it in `ps`.
        case ["--serve", _title, _module, _function, _descriptor]:
            if _module.startswith("router."):
                gc.disable()  # The fork server turns it on again when it has finished its imports.
            getattr(importlib.import_module(_module), _function)(int(_descriptor))
        case _:
            sys.exit(importlib.import_module("controller.cli").main())
