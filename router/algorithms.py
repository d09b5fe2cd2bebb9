"""Every algorithm by name, built in or a plugin, and the class that runs each."""

import functools
import importlib
from collections import ChainMap
from collections.abc import Iterator, Mapping, MutableMapping
from typing import Any, cast

from router import protocols
from router.config import GroupConfig
from router.failures import Located
from router.multicast.protocol import Protocol, Traits
from router.multicast.registry import (
    IMPORTED_BUILT_INS,
    PLUGINS,
    Algorithm,
    Option,
    hooks_of,
    signature_of,
)
from router.routing.addresses import is_automatic_source_specific
lazy from router.protocols.computed import Computed
lazy from router.routing.link_state import Graph
lazy from router.trees.graph import as_tree

__all__ = [
    "ALGORITHMS",
    "BUILT_IN",
    "PLUGINS",
    "Algorithm",
    "Option",
    "automatic_group",
    "families",
    "protocol_of",
    "traits_of",
]


class _BuiltIns(Mapping[str, Algorithm]):
    """Each is imported when it is first looked up, because most runs use only one or two."""

    def __getitem__(self, name: str) -> Algorithm:
        if name not in IMPORTED_BUILT_INS:
            importlib.import_module(f"{protocols.__name__}.{protocols.MODULES[name]}")
        return IMPORTED_BUILT_INS[name]

    def __contains__(self, name: object) -> bool:
        return name in protocols.MODULES

    def __iter__(self) -> Iterator[str]:
        return iter(protocols.MODULES)

    def __len__(self) -> int:
        return len(protocols.MODULES)


BUILT_IN: Mapping[str, Algorithm] = _BuiltIns()
# A ChainMap writes only to its first mapping.
ALGORITHMS = ChainMap(PLUGINS, cast(MutableMapping[str, Algorithm], BUILT_IN))


def families() -> dict[str, list[str]]:
    """Every algorithm's name, under a heading. A plugin may have taken a built-in's name."""
    built_in = {
        k: [n for n in names if n not in PLUGINS] for k, names in protocols.FAMILIES.items()
    }
    return {k: names for k, names in ({"Your own": list(PLUGINS)} | built_in).items() if names}


def protocol_of(algorithm: Algorithm) -> type[Protocol]:
    if isinstance(algorithm.definition, type):
        return algorithm.definition
    return _computed_by(algorithm)


def traits_of(algorithm: Algorithm) -> Traits:
    """The protocol's class keywords, with the default for `tree` worked out."""
    protocol: Any = protocol_of(algorithm)
    traits: Traits = protocol.__traits__
    if traits.tree is None:
        return traits._replace(tree="on_packet" not in hooks_of(protocol))
    return traits


def automatic_group(number: int) -> tuple[GroupConfig, type[Protocol]]:
    """The group that a router makes when a host uses an address that has no group.

    Every router must choose the same RP without being told, so the RP is the first router in reach.
    """
    name = "pim-ssm" if is_automatic_source_specific(number) else "pim-sm"
    options = {k: o.default for k, o in BUILT_IN[name].options.items() if o.default is not None}
    if name == "pim-sm":
        options["fallback"] = True
    return GroupConfig(number, 0, name, options), protocol_of(BUILT_IN[name])


@functools.cache
def _computed_by(algorithm: Algorithm) -> type[Protocol]:
    """Make the protocol class that runs a tree function at the source."""
    function = algorithm.definition
    # A parameter's default may be an `Option`, which only declares it. If that option is not set,
    # the function must get None and not the `Option`.
    parameters = signature_of(function).parameters.values()
    unset = {each.name: None for each in parameters if isinstance(each.default, Option)}

    def checked(graph: Graph, source: int, members: list[int], **options: Any) -> Any:
        # A plugin may modify its arguments, so it gets copies.
        copy = {u: {v: dict(link) for v, link in links.items()} for u, links in graph.items()}
        links = function(copy, source, list(members), **unset | options)
        try:
            return as_tree(graph, source, members, links)
        except ValueError as error:
            code = getattr(function, "__code__", None)
            where = f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""
            raise Located(f"{where}the result is not a tree: {error}") from None

    run = staticmethod(function if algorithm.built_in else checked)
    return type("Computed", (Computed,), {"function": run, "takes_index": algorithm.built_in})
