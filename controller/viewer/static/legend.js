// What the map's symbols mean: the legend below it, and the key above it to a group's several trees.

import { $, el, number, refill, svg } from "./dom.js";
import { hostSymbol } from "./hosts.js";
import { fullScale, loadBand } from "./load.js";
import { model, nameOf, watch } from "./model.js";
import { otherTrees, tunnelsOf } from "./scene.js";
import { cross, hexagon, line, symbol } from "./shapes.js";
import { TAGS, tag } from "./tags.js";

const STROKE = line([[3, 11], [19, 11]]);
const item = (text, ...shapes) => el("li", {}, svg("svg", { "aria-hidden": "true" }, shapes), text);
const stroke = (style, d = STROKE) => svg("path", { class: style, d, pathLength: style === "tree-link" ? 1 : null });
const router = (text, role) => item(text, stroke(`router ${role}`, symbol(role, [11, 11], 7)));

export function treeKey(group) {
  const others = otherTrees(group);
  const hasTunnels = tunnelsOf(group).length > 0;
  if (!others.length && !hasTunnels) return [];
  return [
    item(group.tree.pair.length ? "blue tree" : `from ${nameOf(group.source)}`, stroke("tree-link")),
    ...others.map(({ sender, style }) => item(sender === null ? `${style} tree` : `from ${nameOf(sender)}`,
      svg("g", { class: `other-tree ${style}` }, svg("path", { d: STROKE })))),
    hasTunnels && item("tunnel", stroke("tunnels"), stroke("tunnel-bores")),
    group.rps.length > 0 && item(group.root === "core" ? "core" : "rendezvous point (RP)", stroke("rp", hexagon([11, 11], 8))),
  ];
}

function symbols(paired, suppressing, hasHosts) {
  const short = line([[7, 11], [15, 11]]);
  return [
    router("source", "source"), router("member", "member"), router("relay", "relay"),
    router("waiting", "waiting"), router("down", "dead"),
    item("tree", stroke("tree-link")),
    item("cut", stroke("crosses", cross([11, 11], 5))),
    hasHosts && item("host", svg("g", { class: "host" }, stroke("screen", hostSymbol([11, 11])))),
    paired && item("in one tree only", stroke("differs", short), stroke("tree-link", short)),
    suppressing && item("suppressed", stroke("ruled-out", cross([11, 11], 4))),
  ];
}

const lanSymbols = (tags) => [
  item("LAN", stroke("lan", symbol("lan", [11, 11], 5))),
  ...tags.map((kind) => item(TAGS[kind].meaning, tag(kind, [1, 5, 20, 12]))),
];

const band = (text, packets, drops = 0) => item(text, loadBand([[3, 11], [19, 11]], { packets, drops }, 8));

const loads = () => [
  el("li", {}, "packets/s"),
  ...[0.1, 0.4, 1].map((share) => band(number(share * fullScale), share * fullScale)),
  band("drops", 0.4 * fullScale, 1),
];

// `map` is the first pane's map, which is always shown.
export function startLegend(map) {
  watch(() => {
    const tags = Object.keys(TAGS).filter((kind) => map.placedTags.some((each) => each.kind === kind));
    refill($("lan-key"), [model.lans.length, tags], () => (model.lans.length ? lanSymbols(tags) : []));
    const states = [model.rival !== null && !model.story, Boolean(model.story?.suppresses), map.placedHosts.length > 0];
    refill($("legend"), states, () => symbols(...states));
    const scale = map.scene.showsLoad && fullScale;
    refill($("load-key"), scale, () => (scale ? loads() : []));
  });
}
