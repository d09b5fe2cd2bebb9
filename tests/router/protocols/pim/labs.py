"""Small networks with LANs, and what PIM's tests read from them."""

from controller import Network
from controller.network.group import record_of
from controller.network.network import fabric_of
from router.config import Joining
from router.protocols.pim.dense import DenseMode
from router.protocols.pim.sparse import SparseMode
from topologies import Channel, Lan, Link, Topology


def lab(links, virtual=True, **lans):
    """`links` is like "S-X:10 S-Y", with costs. Each LAN lists its routers in order of address."""
    edges, cable = [], Channel(cost=10)
    for word in links.split():
        ends, _, cost = word.partition(":")
        channel = Channel(cost=float(cost or 1))
        edges.append(Link(*ends.split("-"), channel, channel))
    for lan, routers in lans.items():
        edges += [Link(router, lan, cable, cable) for router in routers.split()]
    nodes = dict.fromkeys(end for link in edges for end in (link.a, link.b) if end not in lans)
    topology = Topology("lab", tuple(nodes), tuple(edges), lans=tuple(map(Lan, lans)))
    return Network(topology, virtual=virtual)


def static_routes(monkeypatch, net, **next_hops):
    """Have each of these routers reach S by that neighbour, whatever its table says."""
    ids = fabric_of(net).ids
    static = {(ids[router], ids["S"]): ids[hop] for router, hop in next_hops.items()}
    usual = SparseMode.next_hop
    for mode in (SparseMode, DenseMode):
        monkeypatch.setattr(mode, "next_hop", lambda p, to: static.get((p.me, to), usual(p, to)))


async def hosts_listen(net, group, lan, senders=None):
    """Tell a LAN's routers what IGMP would, if its hosts joined. Real hosts need real time."""
    fabric = fabric_of(net)
    joining = Joining({}, senders=senders and frozenset(fabric.id(name) for name in senders))
    for router in net.topology.routers_on(lan):
        node = net._control.driver.runtime.nodes[fabric.id(router)]
        tell = node.router.groups.set_lan_receivers
        node.run(tell, record_of(group).number, fabric.lan_id(lan), joining)
    await net.settled()


async def entry(net, node, source):
    return next((e for e in await net.mroute(node) if e.source == source), None)


async def tables(net, source):
    """Each running router's input and outputs for that source, if it has a line for it."""
    running = [node.name for node in await net.nodes() if node.up]
    entries = {node: await entry(net, node, source) for node in running}
    return {node: (e.incoming, e.outgoing) for node, e in entries.items() if e}


async def forwarders(net, source, lan="lan"):
    return sorted(node for node, (_, out) in (await tables(net, source)).items() if lan in out)


async def winners(net, source):
    """Whom each router with Assert state takes for the winner."""
    return {
        node: each.winner
        for node in await tables(net, source)
        for each in (await entry(net, node, source)).asserts
    }


async def put_on(net, lan="lan"):
    """How many data packets each router has put on the LAN so far."""
    return {link.a: link.packets[0] for link in await net.links() if link.b == lan}


async def messages(net, kind):
    return (await net.stats()).messages.get(kind, 0)
