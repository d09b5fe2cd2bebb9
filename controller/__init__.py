"""Launch a network of routers, drive it, and read what the routers report."""

import importlib

TYPE_CHECKING = False  # Importing typing would delay the command line's start.
if TYPE_CHECKING:
    from controller.checking.campaign import check
    from controller.errors import InputError, JoinRefused, NetworkError
    from controller.experiments.studies import compare, sweep
    from controller.network.group import Group
    from controller.network.network import Network
    from controller.reports import JoinReport, SendReport, Tree
    from controller.shipping.loading import load_plugin

__all__ = [
    "Group",
    "InputError",
    "JoinRefused",
    "JoinReport",
    "Network",
    "NetworkError",
    "SendReport",
    "Tree",
    "check",
    "compare",
    "load_plugin",
    "sweep",
]

# The module that defines each name.
_HOMES = {
    "Group": "network.group",
    "InputError": "errors",
    "JoinRefused": "errors",
    "JoinReport": "reports",
    "Network": "network.network",
    "NetworkError": "errors",
    "SendReport": "reports",
    "Tree": "reports",
    "check": "checking.campaign",
    "compare": "experiments.studies",
    "load_plugin": "shipping.loading",
    "sweep": "experiments.studies",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Each name is imported on first use, so that importing a part does not import all."""
        if name in _HOMES:
            return getattr(importlib.import_module(f"controller.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'controller' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
