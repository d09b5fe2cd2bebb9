"""Loading a researcher's algorithms, and getting their code to the router processes."""

from __future__ import annotations

import os
from typing import Any

from controller.errors import InputError
from router import failures, plugins
from router.algorithms import ALGORITHMS
from topologies.text import read_text

_shipments: dict[str, tuple[Any, ...]] = {}


def load_plugin(path: str | os.PathLike[str]) -> list[str]:
    """Run a plugin file, and return the names of the algorithms that it adds."""
    filename, source = os.fspath(path), read_text(path)
    before = dict(ALGORITHMS)
    try:
        plugins.install(filename, source)
    except Exception as error:
        raise InputError(failures.explain(error)) from error
    added = [name for name, entry in ALGORITHMS.items() if before.get(name) is not entry]
    _shipments.update(dict.fromkeys(added, (filename, source)))
    return added


def shipment(algorithm: str) -> tuple[Any, ...]:
    """The arguments with which router.plugins.install adds this algorithm in another process."""
    return _shipments[algorithm]
