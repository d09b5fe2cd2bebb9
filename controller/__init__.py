"""Launch a network of routers, drive it, and read what the routers report."""

from controller.errors import InputError, JoinRefused, NetworkError
from controller.group import Group
from controller.network import Network
from controller.plugins import load_plugin
from controller.reports import JoinReport, SendReport, Tree

__all__ = [
    "Group",
    "InputError",
    "JoinRefused",
    "JoinReport",
    "Network",
    "NetworkError",
    "SendReport",
    "Tree",
    "load_plugin",
]
