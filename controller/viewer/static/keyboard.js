// Everything on the map can be done by keys. They are listed in index.html.

import { send, toggleFault, toggleMember } from "./actions.js";
import { addNode, remove, toggleDrawing } from "./build.js";
import { fit } from "./camera.js";
import { $ } from "./dom.js";
import { closeStory, moveStory, openStory } from "./explainer.js";
import { change, groupNamed, model, nameOf, selectedNode, selectedRouter } from "./model.js";
import { stepMotion, togglePause, toggleSlowMotion } from "./motion.js";

const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const focalNode = () => model.selected?.node ?? model.selected?.link?.a;

function selectToward(map, [dx, dy]) {
  let best = focalNode();
  if (best === undefined) {
    best = groupNamed(model.current)?.source ?? model.present[0]?.id;
    if (best === undefined) return;
  } else {
    const from = model.nodes[best];
    let least = Infinity;
    model.present.forEach(({ x, y, id: node }) => {
      const ahead = (x - from.x) * dx + (y - from.y) * dy;
      const aside = Math.abs((x - from.x) * dy - (y - from.y) * dx);
      if (ahead > 0 && ahead + 2 * aside < least) [best, least] = [node, ahead + 2 * aside];
    });
  }
  map.view.reveal(model.nodes[best]);
  change({ selected: { node: best } });
}

// After the last link comes the router or LAN itself again.
function selectNextLink() {
  const node = focalNode();
  const { links } = model.nodes[node];
  change({ selected: { node, link: links[links.indexOf(model.selected.link) + 1] } });
}

function actionFor(event, map) {
  const { selected, story } = model;
  const router = selectedRouter() !== undefined;
  const direction = DIRECTIONS[event.key];
  const onMap = event.target.matches("body, .map");
  if (direction && story && direction[0] && !event.shiftKey) return () => moveStory(direction[0]);
  if (direction && event.target.closest("#motion")) return () => stepMotion(direction[0] + direction[1]);
  if (direction && onMap) {
    return event.shiftKey ? () => map.view.pan(...direction.map((d) => -80 * d)) : () => selectToward(map, direction);
  }
  if (story && (event.key === "Home" || event.key === "End")) return () => moveStory(event.key === "End" ? Infinity : -Infinity);
  if (event.repeat && !"+=-,.".includes(event.key)) return null;
  const join = router && !story && (() => toggleMember(selected.node));
  const removal = onMap && selected && !story && (() => remove(selected));
  return {
    j: join,
    enter: onMap && join,
    x: selected && !story && (() => toggleFault(selected)),
    l: selected && selectNextLink,
    e: router && model.current !== null && (() => openStory(model.current, nameOf(selected.node))),
    s: !story && send,
    d: toggleDrawing,
    n: !story && (() => addNode(event.shiftKey ? "lan" : "router")),
    k: selectedNode() !== undefined && !story && (() => $("link-to").focus()),
    delete: removal,
    backspace: removal,
    m: toggleSlowMotion,
    " ": onMap && model.slow && togglePause,
    ",": model.slow && (() => stepMotion(-1)),
    ".": model.slow && (() => stepMotion(1)),
    c: () => $("line").focus(),
    "/": () => $("find").focus(),
    "?": () => $("help").click(),
    "+": () => map.view.zoom(1.4),
    "=": () => map.view.zoom(1.4),
    "-": () => map.view.zoom(1 / 1.4),
    0: () => fit(),
  }[event.key.toLowerCase()];
}

export function attachKeyboard(map) {
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !event.key) return;
    const typing = event.target.matches("input:not([type=checkbox], [type=range]), select");
    if (event.key === "Escape") {
      if (document.querySelector(":popover-open")) return;
      if (!typing && model.story) closeStory();
      else if (!typing) change({ selected: null });
      map.svg.focus();
    }
    const action = !typing && actionFor(event, map);
    if (!action) return;
    event.preventDefault();
    action();
  });
}
