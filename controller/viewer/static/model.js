// What the page knows. A `node` is the id of a router or a LAN, and a cable is a link from its router.

import { ask } from "./connection.js";

export const model = {
  name: "",
  // By id: { id, name, isLan, gone, links, place, x, y }. A removed one stays, since a story may name it.
  nodes: {},
  present: [], // Those that are not removed,
  routers: [], // and of them, the routers
  lans: [], // and the LANs.
  links: [], // { a, b, cost, delay, cut }
  ids: new Map(), // Of those present, by name.
  algorithms: [],
  flags: {}, // What each letter in an `mroute` entry means.
  dead: new Set(),
  lanStates: [], // { id, snooping, dr, querier }
  hosts: [], // For each interface of each: { node, name, addresses, groups, cut }
  groups: [],
  version: 0, // Rises with each state or topology from the server.
  current: null, // The name of the group on the map,
  rival: null, // and of the one beside it.
  selected: null, // { node } or { link, node }, where node is the end that led to the link.
  hovered: null,
  story: null, // The explanation being stepped through, as a scene.
  linkLabels: "",
  spread: false,
  drawing: false,
  draft: null, // The link being drawn: { node, to }, where `to` is a spot on the map.
  slow: false,
  past: null, // While a step of the trace is on show: { time, state, message }.
  now: 0, // Seconds on the network's clock.
};

const views = [];
let asked = "[]";
let pending = false;

export const watch = (view) => views.push(view);

export function change(fields = {}) {
  Object.assign(model, fields);
  const names = shownGroups().map((group) => group.name);
  if (JSON.stringify(names) !== asked) {
    asked = JSON.stringify(names);
    ask("show", { groups: names });
  }
  if (pending) return;
  pending = true;
  requestAnimationFrame(() => {
    pending = false;
    views.forEach((view) => view());
  });
}

export const groupNamed = (name) => model.groups.find((group) => group.name === name);
export const shownGroups = () => [model.current, model.rival].map(groupNamed).filter(Boolean);
export const hostsAt = (node) => model.hosts.filter((host) => host.node === node);
export const lanStates = () => model.lanStates.filter(({ id }) => model.nodes[id]?.gone === false);
export const nameOf = (node) => model.nodes[node].name;
export const isLan = (node) => Boolean(model.nodes[node]?.isLan);
export const selectedNode = () => (model.selected?.link ? undefined : model.selected?.node);
export const selectedRouter = () => (isLan(selectedNode()) ? undefined : selectedNode());
export const otherEnd = (link, node) => (link.a === node ? link.b : link.a);

// Returns an object with a value for each node.
export const byNode = (value) => Object.fromEntries(Object.values(model.nodes).map((node) => [node.id, value(node)]));

// Routers, LANs and links that stay remain the same objects, and so remain selected.
export function setTopology({ name, nodes, lans, removed, links, algorithms, flags }) {
  const [gone, known] = [new Set(removed), new Map(model.links.map((link) => [`${link.a},${link.b}`, link]))];
  const note = (id, name, isLan) => {
    if (!model.nodes[id] || (model.nodes[id].gone && !gone.has(id))) model.nodes[id] = { id, name, isLan };
    Object.assign(model.nodes[id], { gone: gone.has(id), links: [] });
  };
  nodes.forEach(([name], id) => note(id, name, false));
  lans.forEach(([id, name]) => note(id, name, true));
  model.present = Object.values(model.nodes).filter((node) => !node.gone);
  model.routers = model.present.filter((node) => !node.isLan);
  model.lans = model.present.filter((node) => node.isLan);
  model.ids = new Map(model.present.map(({ name, id }) => [name, id]));
  model.links = links.map(([a, b, cost, delay]) => Object.assign(known.get(`${a},${b}`) ?? { a, b, cut: false }, { cost, delay }));
  for (const link of model.links) for (const end of [link.a, link.b]) model.nodes[end].links.push(link);
  const kept = (target) => (target && (target.link ? model.links.includes(target.link) : !gone.has(target.node)) ? target : null);
  change({ name, algorithms, flags, selected: kept(model.selected), hovered: kept(model.hovered), version: model.version + 1 });
}

export function setState({ dead, cut, hosts, lans, groups }) {
  const down = new Set(cut.map(String));
  for (const link of model.links) link.cut = down.has(`${link.a},${link.b}`);
  model.groups = groups;
  model.lanStates = lans;
  const current = (groupNamed(model.current) ?? groupNamed(model.rival) ?? groups[0])?.name ?? null;
  const rival = groupNamed(model.rival) && model.rival !== current ? model.rival : null;
  change({ dead: new Set(dead.filter((node) => model.nodes[node]?.gone === false)), hosts, current, rival, version: model.version + 1 });
}
