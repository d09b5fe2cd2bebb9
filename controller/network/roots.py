"""Whether a group's routers declare a tree, and where its root is.

Without `on_packet`, packets flow from the source to the children, so the root is the source. With
it, the protocol may hang its tree from any router, and the root is found from the routers' state.
"""

from collections.abc import Mapping

from controller.network.control import Control
from controller.network.group_record import GroupRecord
from router.multicast.groups import GroupSnapshot
from router.runtime.operations import Operations


async def declares_tree(control: Control, group: GroupRecord) -> bool:
    """Whether `parent` and `children` describe a tree.

    If the class does not say, they do once the routers have used both. The present state is not
    enough to tell: a forgotten child may be all that is left of a tree.
    """
    if group.may_declare_tree and not group.has_used_tree:
        for used in (await control.driver.ask_all(Operations.tree_use, group.number)).values():
            group.tree_use |= used
    return bool(group.traits.tree) or group.has_used_tree


def roots_of(group: GroupRecord, snapshots: Mapping[int, GroupSnapshot]) -> list[int]:
    """The routers at the top of a declared tree, with the likeliest to be meant first.

    There may be several, as in a partitioned network. While there is no branch, the root is taken
    to be the router that an option names, or else the source.
    """
    if "on_packet" not in group.hooks:
        return [group.source]
    likely = [*group.named_routers, group.source]
    tops = {node for node, at in snapshots.items() if at.children and at.parent is None}
    return [n for n in dict.fromkeys([*likely, *sorted(tops)]) if n in tops] or likely[:1]
