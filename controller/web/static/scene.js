// A scene is what one map shows: a group as it is now, or a join at one of its steps.

import { number } from "./dom.js";
import { model } from "./model.js";

export function groupScene(group) {
  const tree = group?.tree;
  const notes = new Map();
  for (const [node, delay] of tree?.delays ?? []) notes.set(node, { text: `${number(delay)} ms` });
  for (const node of tree?.unreachable ?? []) notes.set(node, { text: "cut off", style: "alarm" });
  if (group) notes.set(group.source, { text: "source" });
  for (const node of model.dead) notes.set(node, { text: "down", style: "alarm" });
  return {
    source: group?.source,
    members: new Set(group?.members),
    waiting: new Set(tree?.unreachable),
    dead: model.dead,
    links: tree?.links ?? [],
    notes,
    trail: [],
  };
}

// `steps` are those taken so far, the last of them being the one on show.
export function storyScene(story, steps) {
  const id = (name) => model.ids.get(name);
  const joiner = id(story.node);
  const links = story.links.map((link) => link.map(id));
  const notes = new Map([[id(story.source), { text: "source" }]]);
  const trail = [];
  for (const step of steps) {
    if (step.adds_link) links.push(step.path.map(id));
    if (step.kind === "response") trail.push(step.path.map(id));
    for (const [name, text] of Object.entries(step.marks)) notes.set(id(name), { text, style: "finding" });
  }
  const last = steps.at(-1);
  const arrived = links.some(([, child]) => child === joiner);
  return {
    source: id(story.source),
    members: new Set([...story.members.map(id), joiner]),
    waiting: new Set(arrived ? [] : [joiner]),
    dead: model.dead,
    links,
    notes,
    trail,
    message: last && { path: last.path.map(id), label: last.label },
  };
}

// Each router's role, which gives it its shape.
export function roles(scene) {
  const found = new Array(model.nodes.length).fill("");
  for (const [parent, child] of scene.links) found[parent] = found[child] = "relay";
  for (const node of scene.members) found[node] = scene.waiting.has(node) ? "waiting" : "member";
  if (scene.source !== undefined) found[scene.source] = "source";
  for (const node of scene.dead) found[node] = "dead";
  return found;
}
