// Decides what a map's labels say, and which are placed first when there is not room for all.

import { number } from "./dom.js";
import { HOST_RADIUS, groupsNote } from "./hosts.js";
import { Labels } from "./labels.js";
import { loadOf } from "./load.js";
import { model } from "./model.js";
import { IMPORTANCE } from "./scene.js";
import { between, clamp, distance } from "./shapes.js";

const URGENT = 9;
const FEW_ROUTERS = 60;
const FEW_NOTES = 16;
const HUB = 5; // A router with this many links is a hub.
const LINK_LABELS = {
  cost: ({ cost }) => number(cost),
  delay: ({ delay }) => `${number(delay)} ms`,
  load: (link) => loadOf(link).packets > 0 && `${number(loadOf(link).packets)}/s`,
};

export function captions(map) {
  const { points, scene, roles, view: { width, height, sees, spacing } } = map;
  const labels = new Labels(width, height);
  const size = clamp(spacing / 7.5, map.em * 0.88, map.em * 1.2);
  const visible = [...model.ids.values()].filter((node) => sees(points[node]));
  const links = model.links.filter((link) => map.ends(link).some((end) => sees(end)));
  for (const link of links) {
    labels.avoidLine(...map.ends(link), map.branches.has(`${link.a},${link.b}`) || map.branches.has(`${link.b},${link.a}`));
    if (link.cut) labels.avoidSymbol(between(...map.ends(link)), 8, true);
  }
  for (const node of visible) labels.avoidSymbol(points[node], map.radius(node) * 0.8, IMPORTANCE[roles[node]] > 1);
  for (const { box } of map.placedTags) labels.mark(box);
  const hosts = map.placedHosts.filter(({ point }) => sees(point));
  for (const { node, point } of hosts) {
    labels.avoidLine(points[node], point, true);
    labels.avoidSymbol(point, HOST_RADIUS, true);
  }

  const sparse = visible.length <= FEW_ROUTERS;
  const roomy = spacing > 110 || visible.filter((node) => scene.notes.has(node)).length <= FEW_NOTES;
  const path = scene.message?.path ?? [];
  const urgent = new Set([model.hovered?.node, scene.joiner ?? model.selected?.node, path[0], path.at(-1)]);
  const noted = (node) => scene.notes.has(node) && (roomy || (sparse && !scene.ruledOut.has(node)));
  const rank = (node) => (urgent.has(node) || scene.rps.includes(node) ? URGENT : Math.max(IMPORTANCE[roles[node]], noted(node) ? 2 : 0));
  const tolerance = (node) => {
    if (rank(node) >= IMPORTANCE.source) return Infinity;
    if (rank(node) > 1 || (sparse && (rank(node) || visible.length <= FEW_NOTES))) return sparse ? 500 : 250;
    if (sparse) return 60;
    // A hub has links on every side, so its name must cover some.
    return spacing < 20 ? -1 : model.nodes[node].links.length >= HUB ? 25 : spacing > 45 ? 6 : 1;
  };
  const name = (node) => labels.name(points[node], map.radius(node) + (urgent.has(node) || scene.rps.includes(node) ? 10 : 5), model.nodes[node].name, {
    target: { node, byName: true },
    size: rank(node) > 1 ? size : size * 0.92,
    note: (noted(node) || rank(node) > IMPORTANCE.member) && scene.notes.get(node),
    style: rank(node) > 1 ? "strong" : "",
    tolerance: tolerance(node),
  });

  visible.sort((a, b) => rank(b) - rank(a) || model.nodes[b].links.length - model.nodes[a].links.length);
  visible.filter((node) => rank(node) === URGENT).forEach(name);
  if (scene.message) {
    const middle = (path.length - 1) >> 1;
    const ends = path.slice(middle, middle + 2).map((node) => points[node]);
    labels.bubble(ends, ends[1] ? 10 : map.radius(path[0]) + 12, scene.message.label, size * 0.95);
  }
  visible.filter((node) => rank(node) > 0 && rank(node) < URGENT).forEach(name);
  for (const { link, text } of [...scene.linkNotes.values()].reverse()) {
    const ends = link.map((node) => points[node]);
    if (distance(...ends) > 25) labels.onLink(ends, 5, text, { size: size * 0.86, style: "on-link", tolerance: 150 });
  }
  visible.filter((node) => !rank(node)).forEach(name);
  for (const host of hosts) {
    const settings = { target: { node: host.node, byName: true }, size: size * 0.86, note: groupsNote(host.groups), style: "" };
    labels.name(host.point, HOST_RADIUS + 3, host.name, { ...settings, tolerance: sparse ? 250 : 6 });
  }

  for (const link of model.linkLabels ? links : []) {
    if (distance(...map.ends(link)) < 40) continue;
    const text = LINK_LABELS[model.linkLabels](link);
    if (text) labels.onLink(map.ends(link), loadOf(link).packets ? 11 : 5, text, { target: { link }, size: size * 0.78, style: "", tolerance: 12 });
  }
  return labels;
}
