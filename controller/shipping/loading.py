"""Loading a researcher's algorithms, and getting their code to the router processes."""

import os
import sys
from collections.abc import Mapping
from typing import Any

from controller.errors import InputError
from controller.shipping.siblings import Siblings, read_source
from router import failures, plugins
from router.algorithms import ALGORITHMS, PLUGINS, Algorithm
lazy from controller.shipping.pickling import pickled  # Only this needs cloudpickle.

# The pickle, if any, and the modules that each algorithm was loaded from.
_origins: dict[str, tuple[Algorithm, bytes | None, plugins.Modules]] = {}


def load_plugin(path: str | os.PathLike[str]) -> list[str]:
    """Run a plugin file, and return the names of the algorithms that it adds.

    If it fails, it adds none. Loading it again reads it, and the modules beside it, afresh.
    """
    filename = os.fspath(path)
    text = read_source(filename)
    siblings = Siblings()
    siblings.add(plugins.ENTRY, filename, text, os.path.dirname(os.path.realpath(filename)))
    before = dict(PLUGINS)
    try:
        plugins.install(None, siblings.modules, [])
    except failures.Located as error:
        PLUGINS.clear()
        PLUGINS.update(before)
        raise InputError(str(error)) from error.__cause__
    added = [name for name, entry in PLUGINS.items() if before.get(name) is not entry]
    if not added:
        raise InputError(
            f'{filename} adds no algorithm; mark a function or a class with @algorithm("name")'
        )
    _origins.update({name: (ALGORITHMS[name], None, siblings.modules) for name in added})
    return added


def receive(shipments: Mapping[str, tuple[Any, ...]]) -> None:
    """Install the shipment of each named algorithm, and keep it to pass on to router processes."""
    for packed, modules, search_path in shipments.values():
        plugins.install(packed, modules, search_path)
    for name, (packed, modules, _) in shipments.items():
        _origins[name] = ALGORITHMS[name], packed, modules


def plugin_files(algorithm: str) -> list[str]:
    """The file that added this algorithm, as it was named, if one did."""
    loaded, _, modules = _origins.get(algorithm, (None, None, {}))
    is_from_a_file = loaded is ALGORITHMS[algorithm] and plugins.ENTRY in modules
    return [modules[plugins.ENTRY][0]] if is_from_a_file else []


def shipment(algorithm: str) -> tuple[Any, ...]:
    """Return the arguments for router.plugins.install to add this algorithm in another process."""
    search_path = [os.path.abspath(folder) for folder in sys.path]
    loaded, packed, modules = _origins.get(algorithm, (None, None, {}))
    if loaded is ALGORITHMS[algorithm]:
        return packed, modules, search_path
    return *pickled(algorithm), search_path
