// Shows what is selected, or else what to try.

import { isRecording, on } from "./connection.js";
import { $, el, refill } from "./dom.js";
import { showLan } from "./lan_panel.js";
import { showLink } from "./link_panel.js";
import { isLan, model, watch } from "./model.js";
import { showRouter } from "./router_panel.js";

const hints = () => [el("ol", { class: "quiet" }, (isRecording ? [
  "Press Next or Play, or click a message, to go through the recording.",
  "Click a router to see its multicast state at that moment.",
] : [
  model.drawing && "Draw some routers and links. Click a link to set its cost, delay or loss.",
  "Create a group: a source and an algorithm.",
  "Double-click routers to join them, and watch the tree grow.",
  "Stream packets. Double-click a tree link to cut it, and watch the repair.",
  "Click a member for its tables, and to step through its join.",
])
  .filter(Boolean).map((text) => el("li", {}, text)))];

function render() {
  const { node, link } = model.selected ?? {};
  const panel = $("inspector");
  panel.hidden = Boolean(model.story);
  if (link && !isRecording) showLink(panel, link);
  else if (isLan(node)) showLan(panel, node);
  else if (node !== undefined) showRouter(panel, node);
  else refill(panel, ["hints", model.drawing], hints);
}

export function startInspector() {
  on("clock", render);
  watch(render);
}
