"""Commands that build, break and mend the network, and that let time pass."""

from typing import Any

from controller import values
from controller.commands.definition import (
    NODE,
    Argument,
    Option,
    Options,
    command,
    keyword,
    lans,
    link_ends,
    neighbours,
)
from controller.commands.interpreter import Interpreter
from controller.commands.result import Result
from controller.errors import InputError
from controller.network.network import fabric_of
from controller.render.display import number
from topologies.units import parse_duration

_LINK_ACTIONS = ("up", "down", "add", "remove", "oneway")
_DONE = {"add": "added", "move": "moved", "remove": "removed", "kill": "killed", "start": "started"}


@command(
    "link",
    Argument("A", link_ends),
    Argument("B", link_ends, likely=neighbours),
    Argument(
        "|".join(_LINK_ACTIONS), lambda *_: _LINK_ACTIONS, optional=True, many=True, closed=True
    ),
    Option("cost", "2"),
    Option("delay", "10ms"),
    Option("bandwidth", "10Mbit"),
    Option("loss", "1%"),
    Option("burst", "PACKETS"),
    Option("jitter", "2ms"),
    Option("duplicate", "1%"),
    Option("queue", "PACKETS"),
    Option("mtu", "1500"),
    Option("priority", "1"),
)
async def link(session: Interpreter, words: list[str], options: Options) -> Result:
    """Add, remove, cut or restore a link, or change its settings.

    `down` cuts the link and `up` restores it. `oneway` changes only the direction
    from A to B. The command returns when the change is made. Use `wait` to let
    the routers repair their routes and trees.

      cost=        The link's weight in routes and trees.
      delay=       The time that a packet takes to cross.
      bandwidth=   The link's rate. `none` removes the limit.
      loss=        The share of packets that is lost.
      burst=       Lose packets in runs of this mean length.
      jitter=      The most by which a packet's delay varies, either way.
      duplicate=   The share of packets that arrives twice.
      queue=       How many packets can wait for the bandwidth.
      mtu=         The largest packet that a host can send over the link.
      priority=    On a LAN, the router with the highest becomes the designated
                   router.

    If one end is a LAN or a host, the link is called a cable. A host's cable
    starts with no delay. See docs/faults.md.
    """
    a, b, *keywords = words
    oneway = "oneway" in keywords
    action, *others = [word for word in keywords if word != "oneway"] or [""]
    if others:
        raise InputError(f"give only one of {action} and {others[0]}")
    if oneway and action == "add":
        raise InputError("a link is added in both directions; cut one with `down`")
    if options and action == "remove":
        raise InputError("a link that is removed takes no settings")
    changes, priority = values.link_settings(options)
    if priority is not None:
        changes["priority"] = priority
    if action == "add":
        await session.network.add_link(a, b, **changes)
    else:
        handle = session.network.link(a, b, oneway=oneway)
        if not (action or changes):
            raise InputError("say what to do with the link: up, down, or a setting such as cost=2")
        if changes:
            await handle.set(**changes)
        if action:
            await {"up": handle.up, "down": handle.down, "remove": handle.remove}[action]()
    data = {"a": a, "b": b, "oneway": oneway, **changes}
    if action:
        data["up"] = action in ("up", "add")
    done = [_DONE.get(action, action)] if action else []
    done += [f"{name}={value}" for name, value in options.items()]
    return Result(data, [f"link {a} {'→' if oneway else '↔'} {b}: {' '.join(done)}"])


@command(
    "router",
    NODE._replace(names_anew=True),
    keyword("kill", "start", "add", "remove", "move"),
    Option("x", "0"),
    Option("y", "0"),
)
async def router(session: Interpreter, words: list[str], options: Options) -> Result:
    """Add, move or remove a router, crash it, or start it again.

    A new router has no links. x= and y= say where pictures draw it. Removing a
    router also removes its links and memberships.

    `kill` crashes the router, which loses all its state. After `start`, it
    rejoins the groups that it had joined. Use `wait` to let the network recover.
    """
    name, action = words
    position = _position(action, options)
    if action == "add":
        await session.network.add_router(name, position)
    elif action == "move":
        session.network.move(name, position)
    else:
        handle = session.network.router(name)
        await {"kill": handle.kill, "start": handle.start, "remove": handle.remove}[action]()
    data = {"node": name, "up": _is_up(session, name, action)}
    return Result(data, [f"router {name} {_DONE[action]}"])


@command(
    "lan",
    Argument("NAME", lans, names_anew=True),
    keyword("kill", "start", "add", "remove", "move"),
    Option("snooping", "true", values=("true", "false")),
    Option("x", "0"),
    Option("y", "0"),
)
async def lan(session: Interpreter, words: list[str], options: Options) -> Result:
    """Add, move or remove a LAN, crash its switch, or start it again.

    `link ROUTER LAN add` plugs a router in, and removing a LAN removes its
    cables. x= and y= say where pictures draw it.

    The switch passes every group's packets to every host. With snooping=true, it
    reads the hosts' membership reports and passes each only the groups that it
    has joined. See docs/lans.md.
    """
    name, action = words
    if "snooping" in options and action != "add":
        raise InputError("snooping= goes only with add")
    position = _position(action, options)
    if action == "add":
        snooping = values.flag(options.get("snooping", False), "snooping")
        await session.network.add_lan(name, position, snooping=snooping)
    elif action == "move":
        session.network.move(name, position)
    else:
        handle = session.network.lan(name)
        await {"kill": handle.kill, "start": handle.start, "remove": handle.remove}[action]()
    return Result(
        {"lan": name, "up": _is_up(session, name, action)}, [f"lan {name} {_DONE[action]}"]
    )


def _position(action: str, options: Options) -> Any:
    given = [options[axis] for axis in "xy" if axis in options]
    if len(given) not in {"add": (0, 2), "move": (2,)}.get(action, (0,)):
        raise InputError("x= and y= go together, and only with add or move")
    return tuple(given) or None


def _is_up(session: Interpreter, name: str, action: str) -> bool:
    fabric = fabric_of(session.network)
    return action != "remove" and fabric.node_id(name) not in fabric.crashed


@command("wait", Argument("DURATION", optional=True))
async def wait(session: Interpreter, words: list[str], options: Options) -> Result:
    """Let time pass, or wait until the network has settled.

    DURATION is a time such as 500ms, 30s or 1h. Without one, it waits until the
    routers have noticed any faults and repaired their routes and trees.
    """
    network = session.network
    began = network.now
    await (session.pause(parse_duration(words[0])) if words else network.settled())
    seconds = round(network.now - began, 6)
    verb = "waited" if words else "settled after"
    return Result({"seconds": seconds}, [f"{verb} {number(seconds)} s"])
