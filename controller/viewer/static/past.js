// The network as it was at a step of the trace, in the form in which the server tells the present.
// So the map and the panels draw the past with the same code as they draw the present.

// The parts of a state whose keys begin with that word, each as its numbers and then its value.
const partsOf = (state, kind) => Object.entries(state).filter(([key]) => key.startsWith(`${kind} `))
  .map(([key, value]) => [...key.split(" ").slice(1).map(Number), value]);

export function pastTopology(present, state) {
  const ids = [...present.nodes.keys(), ...present.lans.map(([id]) => id)];
  const links = partsOf(state, "link").map(([, , link]) => link.slice(0, 4));
  return { ...present, links, removed: ids.filter((id) => !state[`node ${id}`]) };
}

// The links that packets would take by these entries, each of which has its router as `node`.
function linesOf(entries, ids, isLan) {
  const links = entries.flatMap(({ node, outgoing }) => outgoing.map((name) => [node, ids.get(name)]));
  const fed = new Set(links.map(([, to]) => to).filter(isLan));
  for (const { node, incoming, outgoing, member } of entries) {
    if (fed.has(ids.get(incoming)) && (member || outgoing.length)) links.push([ids.get(incoming), node]);
  }
  const winners = entries.flatMap(({ node, asserts }) =>
    asserts.filter(({ winner }) => ids.get(winner) === node).map(({ lan }) => [node, ids.get(lan)]));
  return { links, winners };
}

// Follows a tunnel as far as its packets have come. `hops` has the router that each passed them to.
function tunnelFrom(start, hops, ends) {
  const path = [start];
  for (let next = hops[start]; next !== undefined && !path.includes(next); next = hops[next]) {
    path.push(next);
    if (ends.includes(next)) break;
  }
  return path;
}

function pastGroup(group, routers, state, ids, isLan) {
  const entries = routers.flatMap(([, node, { entries }]) => entries.map((entry) => ({ ...entry, node })));
  const treeOf = (sender) => {
    // An entry with the R flag only says where the sender's packets are kept off the shared tree.
    const own = entries.filter(({ source, flags }) => (ids.get(source) ?? null) === sender && !flags.includes("R"));
    const tunnels = own.filter(({ flags }) => flags.includes("F"))
      .map(({ node, source }) => tunnelFrom(node, state[`tunnel ${group.name} ${source}`] ?? {}, group.rps))
      .filter((path) => path.length > 1);
    return { sender, ...linesOf(own, ids, isLan), tunnels };
  };
  const coloured = (flag) => linesOf(entries.filter(({ flags }) => flags.includes(flag)), ids, isLan).links;
  const pair = [coloured("r"), coloured("b")];
  const senders = new Set([...group.rps.length ? [null] : [], ...entries.map(({ source }) => ids.get(source) ?? null)]);
  const others = [...senders].filter((sender) => sender !== group.source).map(treeOf);
  return {
    ...group,
    members: routers.filter(([, , { member }]) => member).map(([, node]) => node),
    departures: {}, asks_for: {}, streams: [], history: [],
    tree: { ...treeOf(group.source), others, pair: pair.flat().length ? pair : [], delays: [], unreachable: [], unprotected: [] },
  };
}

// `present` is the server's latest state, if there is a server.
export function pastState(topology, present, state) {
  const lans = new Set(topology.lans.map(([id]) => id));
  const named = [...topology.nodes.map(([name], id) => [name, id]), ...topology.lans.map(([id, name]) => [name, id])];
  const ids = new Map(named.filter(([, id]) => state[`node ${id}`]));
  const byGroup = Map.groupBy(partsOf(state, "router"), ([number]) => number);
  const groups = partsOf(state, "group").map(([number, group]) => pastGroup(group, byGroup.get(number) ?? [], state, ids, (id) => lans.has(id)));
  const isCut = (router, lan) => state[`link ${router} ${lan}`]?.[4] ?? true;
  const drOf = (lan) => partsOf(state, "dr").find(([router, of]) => of.includes(lan) && !isCut(router, lan))?.[0] ?? null;
  // A group that was made later is listed too, with no state, so that it stays the one on show.
  const later = [...new Map(present?.groups.map((group) => [group.name, group])).values()]
    .filter(({ name }) => !groups.some((group) => group.name === name));
  return {
    dead: partsOf(state, "node").filter(([, { dead }]) => dead).map(([id]) => id),
    cut: partsOf(state, "link").filter(([, , link]) => link[4]).map(([a, b]) => [a, b]),
    hosts: (present?.hosts ?? []).map((host) => ({ ...host, groups: [] })),
    lans: [...lans].map((id) => ({ id, dr: drOf(id), querier: null })),
    groups: [...groups, ...later.map((group) => pastGroup(group, [], state, ids, () => false))],
  };
}

// A router's `mroute` entries, with their clocks moved on to that time.
export function pastEntries(state, node, now) {
  return partsOf(state, "router").filter(([, id]) => id === node).flatMap(([, , { time, entries }]) => entries.map((entry) => ({
    ...entry,
    uptime: entry.uptime === null ? null : entry.uptime + now - time,
    expires: entry.expires === null ? null : Math.max(0, entry.expires - (now - time)),
  })));
}
