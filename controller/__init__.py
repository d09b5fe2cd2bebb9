"""Launch a network of routers, drive it, and read what the routers report."""

# These are lazy, so that importing one part of the package does not import all of it.
lazy from controller.checking.campaign import check
lazy from controller.errors import InputError, JoinRefused, NetworkError
lazy from controller.experiments.studies import compare, sweep
lazy from controller.network.group import Group
lazy from controller.network.network import Network
lazy from controller.reports import JoinReport, SendReport, Tree
lazy from controller.shipping.loading import load_plugin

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
