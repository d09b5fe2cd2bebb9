// A scene is what one map shows: a group as it is now, or a join at one of its steps.

import { number } from "./dom.js";
import { MOST_DRAWN } from "./hosts.js";
import { byNode, hostsAt, model } from "./model.js";

export const IMPORTANCE = { source: 5, waiting: 4, dead: 4, "lan dead": 4, member: 3, lan: 2, relay: 1, "": 0 };

const blank = () => ({ dead: model.dead, trail: [], ruledOut: new Set(), differing: [], others: [], tunnels: [], winners: [], rps: [], linkNotes: new Map() });

const distinct = (links) => [...new Map(links.map((link) => [String(link), link])).values()];

// The links of `tree` that the other one uses in neither direction.
function differing(tree, other) {
  const theirs = new Set(other.links.flatMap(([a, b]) => [`${a},${b}`, `${b},${a}`]));
  return tree.links.filter((link) => !theirs.has(String(link)));
}

// Returns the trees to draw beside the main one: the red tree of a redundant pair, the shared tree,
// and each further sender's tree in its own colour.
export function otherTrees(group) {
  let senders = 0;
  const { pair = [], others = [] } = group?.tree ?? {};
  return [
    ...pair.slice(0, 1).map((links) => ({ sender: null, links, style: "red" })),
    ...others.map(({ sender, links }) => ({ sender, links, style: sender === null ? "shared" : `sender-${senders++}` })),
  ];
}

// Each router that has won an Assert for one of a group's trees, as [router, lan].
export const assertWinners = (group) => distinct([group?.tree, ...group?.tree?.others ?? []].flatMap((tree) => tree?.winners ?? []));

// The tunnels of all a group's trees, each as the routers along it.
export const tunnelsOf = (group) => distinct([group?.tree, ...group?.tree?.others ?? []].flatMap((tree) => tree?.tunnels ?? []));

function addNote(notes, node, text) {
  notes.set(node, { ...notes.get(node), text: [text, notes.get(node)?.text].filter(Boolean).join(", ") });
}

export function groupScene(group, other) {
  const tree = group?.tree;
  const notes = new Map();
  for (const [node, delay] of (!tree?.forecast && tree?.delays) || []) {
    const departure = group.departures[node];
    notes.set(node, { text: departure ? `until ${number(departure, 0)} s` : `${number(delay)} ms` });
  }
  for (const node of tree?.unreachable ?? []) notes.set(node, { text: "cut off", style: "alarm" });
  const [others, rps] = [otherTrees(group), group?.rps ?? []];
  for (const { sender } of others) if (sender !== null && !notes.has(sender)) notes.set(sender, { text: "sender" });
  if (group) notes.set(group.source, { text: "source" });
  for (const rp of rps) addNote(notes, rp, group.root === "core" ? "core" : "RP");
  for (const node of tree?.unprotected ?? []) addNote(notes, node, "unprotected");
  for (const node of new Set(model.hosts.map((host) => host.node))) {
    if (hostsAt(node).length > MOST_DRAWN) addNote(notes, node, `${hostsAt(node).length} hosts`);
  }
  for (const node of model.dead) notes.set(node, { text: "down", style: "alarm" });
  return {
    ...blank(),
    ...(tree && other?.tree && { differing: differing(tree, other.tree) }),
    // Load is the current total of all groups, so it would mislead in a comparison or in slow
    // motion.
    showsLoad: !other && !model.slow,
    source: group?.source,
    members: new Set(group?.members),
    waiting: new Set(tree?.unreachable),
    links: tree?.pair[1] ?? tree?.links ?? [],
    others,
    tunnels: tunnelsOf(group),
    message: model.past?.message && [null, group?.name].includes(model.past.message.group) ? model.past.message : null,
    winners: assertWinners(group),
    rps,
    notes,
  };
}

// `steps` are those taken so far, the last of them being the one on show.
export function storyScene(story, steps) {
  const ids = new Map([...Object.values(model.nodes), ...model.present].map(({ name, id }) => [name, id]));
  const id = (name) => ids.get(name);
  const across = new Map(story.across.map(([from, to, lan]) => [`${from},${to}`, lan]));
  // A path of routers, with the LANs between them.
  const byCable = (path) => path.flatMap((node, at) => [across.get(`${path[at - 1]},${node}`) ?? [], node].flat());
  const hops = (path) => path.slice(1).map((node, at) => [path[at], node]);
  const joiner = id(story.node);
  let links = story.links.map((link) => link.map(id));
  const notes = new Map([[id(story.source), { text: "source" }]]);
  const scene = { ...blank(), rps: story.rp ? [id(story.rp)] : [] };
  for (const rp of scene.rps) addNote(notes, rp, "RP");
  for (const step of steps) {
    const path = step.path.map(id);
    if (step.adds_link) links.push(path);
    if (step.adds_link_back) links.push(path.toReversed());
    if (step.kind === "prune") links = links.filter(([parent, child]) => child !== path[0] || parent !== path[1]);
    if (step.kind === "flush") links = links.filter(([parent, child]) => parent !== path[0] || child !== path[1]);
    if (step.kind === "response") scene.trail.push(byCable(path));
    for (const [name, text] of Object.entries(step.marks)) {
      notes.set(id(name), { text, style: "finding" });
      if (step.kind === "suppress") scene.ruledOut.add(id(name));
    }
    for (const [from, to, text] of step.link_marks) {
      const link = byCable([id(from), id(to)]).slice(-2);
      scene.linkNotes.set(String(link), { link, text });
    }
  }
  const last = steps.at(-1);
  const arrived = links.some(([, child]) => child === joiner);
  return {
    ...scene,
    joiner,
    source: id(story.source),
    members: new Set([...story.members.map(id), joiner]),
    waiting: new Set(arrived ? [] : [joiner]),
    links: distinct(links.flatMap((link) => hops(byCable(link)))),
    notes,
    message: last && { path: byCable(last.path.map(id)), label: last.label },
  };
}

// Each node's role, which gives it its shape.
export function roles(scene) {
  const found = byNode(() => "");
  for (const [parent, child] of [scene, ...scene.others].flatMap(({ links }) => links)) found[parent] = found[child] = "relay";
  for (const node of scene.members) found[node] = scene.waiting.has(node) ? "waiting" : "member";
  if (scene.source !== undefined) found[scene.source] = "source";
  for (const node of scene.dead) found[node] = "dead";
  for (const { id, isLan } of Object.values(model.nodes)) if (isLan) found[id] = scene.dead.has(id) ? "lan dead" : "lan";
  return found;
}
