"""Commands that show a group's tree, and one router's part in every group."""

from collections.abc import Iterator
from dataclasses import asdict, replace

from controller.commands.definition import FROM, GROUP, NODE, Argument, Option, Options, command
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.render import export
from controller.render.display import (
    FLAGS,
    TREE_LEGEND,
    StyledLine,
    draw_tree,
    listed,
    number,
    table,
)
from controller.reports import MulticastEntry, Tree, backdrop_of
from topologies.names import counted


@command("tree", GROUP, FROM, Option("save", "FILE", is_path=True))
async def show_tree(session: Interpreter, words: list[str], options: Options) -> Result:
    """Draw a group's tree, as its routers report it.

    save= also writes it to a file: .dot, .graphml, .json, .svg, .pdf or .png.

    from= draws another sender's tree, and from=* the tree that all senders share.
    If the routers keep no single tree, it draws the links that a test packet
    crossed, and `(again)` marks a router that the packet had already reached.
    See docs/output.md.
    """
    group = session.network.get_group(words[0])
    path = session.output_path(options["save"]) if "save" in options else None
    tree = await group.tree(options.get("from"))
    data = {"group": group.name, "algorithm": group.algorithm, **export.tree_fields(tree)}
    if path:
        export.save_tree(tree, path)
        data["saved"] = str(path)
    return Result(data, _show(tree, data.get("saved")))


def _show(tree: Tree, saved: str | None) -> Iterator[StyledLine | str]:
    for color, links in zip(("red", "blue"), tree.trees, strict=False):
        yield StyledLine(f"the {color} tree", "bold")
        yield from draw_tree(
            replace(tree, source=links[0][0] if links else tree.source, links=links), delays=False
        )
    if not tree.trees:
        yield from draw_tree(tree)
    backdrop = backdrop_of(tree)
    legend = TREE_LEGEND.replace("source", backdrop.root)
    yield StyledLine(legend + "  ╌ tunnel" * bool(backdrop.tunnels and not tree.trees), "dim")
    if backdrop.is_forecast:
        yield "There is no tree until a packet has been flooded. The first would cover:"
    yield (
        f"{counted(len(tree.members), 'member')}, {counted(len(tree.links), 'link')}, "
        f"cost {number(tree.cost)}, largest delay {number(max(tree.delays.values(), default=0))} "
        f"ms, largest fan-out {tree.max_fanout}"
    )
    if tree.unreachable:
        yield StyledLine(f"unreachable: {listed(tree.unreachable, most=20)}", "red")
    for member, parts in tree.unprotected.items():
        places = [part if isinstance(part, str) else " ↔ ".join(part) for part in parts]
        yield StyledLine(f"{member} is unprotected against the loss of {listed(places)}", "red")
    if saved:
        yield f"saved {saved}"


@command("mroute", NODE, Argument("GROUP", GROUP.choices, optional=True))
async def mroute(session: Interpreter, words: list[str], options: Options) -> Result:
    """Show a router's multicast forwarding table.

    A source of * stands for any sender that has no line of its own. Input and
    Output are interfaces: a neighbour on a link, or a LAN. For a LAN, From is
    the neighbour there that packets should come from.
    """
    entries = await session.network.mroute(*words)
    data = {"node": words[0], "entries": [asdict(entry) for entry in entries]}
    return Result(data, _show_entries(words[0], entries))


def _show_entries(node: str, entries: list[MulticastEntry]) -> Iterator[StyledLine | str]:
    if not entries:
        yield f"{node} holds no multicast state"
    yield from table(
        ["Source", "Group", "Flags", "Input", "From", "Output", "Uptime", "Expires", "Asserts"],
        (
            [
                e.source,
                e.group,
                e.flags or None,
                e.incoming,
                None if e.rpf == e.incoming else e.rpf,
                ", ".join(e.outgoing) or None,
                _clock(e.uptime),
                _clock(e.expires),
                ", ".join(f"{each.winner} won {each.lan}" for each in e.asserts) or None,
            ]
            for e in entries
        ),
    )
    if legend := _flag_legend(entries):
        yield StyledLine(legend, "dim")


def _flag_legend(entries: list[MulticastEntry]) -> str:
    used = "".join(entry.flags for entry in entries)
    return ", ".join(f"{flag} {text}" for flag, text in FLAGS.items() if flag in used)


def _clock(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
