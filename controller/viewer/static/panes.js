// One map with its figures, or two side by side.

import { caveat } from "./caveat.js";
import { on } from "./connection.js";
import { $, counted, el, number, refill } from "./dom.js";
import { treeKey } from "./legend.js";
import { NetworkMap } from "./map.js";
import { groupNamed, model, nameOf, watch } from "./model.js";
import { attachPointer } from "./pointer.js";
import { groupScene } from "./scene.js";

// [caption, value, unit]. Less is better in each.
function figures(tree) {
  const delays = tree.delays.map(([, delay]) => delay);
  return [
    ["cost", tree.cost, ""],
    ["largest delay", Math.max(0, ...delays), " ms"],
    ["mean delay", delays.reduce((sum, delay) => sum + delay, 0) / (delays.length || 1), " ms"],
    ["fan-out", tree.fanout, ""],
  ];
}

// Two trees' figures are compared only if they serve the same routers and have the same history.
const served = ({ source, tree }) => String([source, ...tree.delays.map(([node]) => node)]);

function heading(group, other) {
  if (!group) return [model.links.length > 0 && !model.past && el("p", { class: "quiet" }, "Click a router to make it the source, then create a group.")];
  const { tree } = group;
  const facts = [`${group.name} from ${nameOf(group.source)}`, counted(group.members.length, "member")];
  if (tree?.unreachable.length) facts.push(`${tree.unreachable.length} cut off`);
  if (group.streams.length) facts.push("streaming");
  else if (tree?.sent && !other) facts.push(`last send: ${number(tree.sent[0])} delivered, ${number(tree.sent[1])} lost`);
  if (tree?.forecast) facts.push("no tree until a packet has been flooded");
  const name = el("div", { class: "name" }, el("h2", {}, group.algorithm), el("p", { class: "quiet" }, facts.join(" · ")));
  if (model.past) return [name, el("p", { class: "moment" }, `as it was at ${model.past.time.toFixed(3)} s`)];
  const theirs = tree && other?.tree && served(group) === served(other) && !caveat(group, other) && figures(other.tree);
  return [
    name,
    tree && !tree.forecast && el("dl", { class: "figures" }, figures(tree).map(([caption, value, unit], index) =>
      el("div", { class: theirs && value < theirs[index][1] - 1e-9 ? "better" : null },
        el("dt", {}, caption), el("dd", {}, number(value) + unit)))),
  ];
}

class Pane {
  constructor() {
    this.map = new NetworkMap();
    this.heading = el("div", { class: "heading" });
    this.key = el("ul", { class: "tree-key key", "aria-label": "Trees" });
    this.element = $("panes").appendChild(el("section", { class: "pane" }, this.heading, this.key, this.map.element));
    attachPointer(this.map);
  }

  showGroup(group, other) {
    this.group = group?.name;
    refill(this.heading, [model.version, group?.name, other?.name], () => heading(group, other));
    refill(this.key, [model.version, group?.name], () => treeKey(group));
    this.map.draw(groupScene(group, other));
  }

  showStory({ title, scene }) {
    const moved = scene !== this.map.scene;
    this.group = undefined;
    refill(this.heading, title, () => [el("div", { class: "name" }, el("h2", {}, title))]);
    refill(this.key, null, () => []);
    this.map.draw(scene);
    if (!moved) return;
    this.map.packets.follow(scene.message?.path ?? []);
    if (scene.message) this.map.view.reveal(model.nodes[scene.message.path.at(-1)]);
  }
}

// Creates the two panes and returns their maps. The first is always shown.
export function startPanes() {
  const panes = [new Pane(), new Pane()];
  watch(() => {
    const [current, rival] = [groupNamed(model.current), model.story ? undefined : groupNamed(model.rival)];
    panes[1].element.hidden = !rival;
    const warning = rival ? caveat(current, rival) : "";
    refill($("caveat"), warning, () => [warning]);
    document.body.classList.toggle("pair", Boolean(rival));
    document.body.classList.toggle("explaining", Boolean(model.story));
    $("welcome").hidden = model.present.length > 0;
    if (model.story) panes[0].showStory(model.story);
    else panes[0].showGroup(current, rival);
    if (rival) panes[1].showGroup(rival, current);
  });
  on("traffic", ({ arcs, groups }) => {
    if (model.slow) return; // In slow motion, packets could be mistaken for control messages.
    for (const pane of panes) if (!pane.element.hidden && groups.includes(pane.group)) pane.map.packets.flow(arcs);
  });
  return panes.map(({ map }) => map);
}
