// The bars above and below the map: status, the clock, finding a router, and the map's tools.

import { toggleDrawing } from "./build.js";
import { fit } from "./camera.js";
import { ask, isRecording, on } from "./connection.js";
import { notify } from "./console.js";
import { $, counted, el, refill } from "./dom.js";
import { change, model, watch } from "./model.js";
import { arrange } from "./places.js";

let labelsChosen = false;

function setStatus(text, style) {
  Object.assign($("status"), { textContent: text, className: style });
}

function find(map) {
  const typed = $("find").value.toLowerCase();
  if (!typed) return;
  const first = (test) => [...model.ids].find(([name]) => name.toLowerCase()[test](typed))?.[1];
  const node = model.ids.get($("find").value) ?? first("startsWith") ?? first("includes");
  if (node === undefined) return notify(`No router's name has “${$("find").value}” in it.`);
  $("find").value = "";
  map.view.reveal(model.nodes[node], Math.sqrt(model.routers.length / 60));
  change({ selected: { node } });
  map.svg.focus();
}

// Label a small network's links with whichever of cost and delay tells them apart.
function usefulLinkLabels() {
  if (model.links.length > 30) return "";
  return ["cost", "delay"].find((metric) => new Set(model.links.map((link) => link[metric])).size > 1) ?? "";
}

function render() {
  const lans = model.lans.length ? `${counted(model.lans.length, "LAN")}, ` : "";
  $("size").textContent = `${counted(model.routers.length, "router")}, ${lans}${counted(model.links.length, "link")}`;
  $("spread").setAttribute("aria-pressed", model.spread);
  $("draw").setAttribute("aria-pressed", model.drawing);
  $("tool").hidden = $("draw-hint").hidden = !model.drawing || Boolean(model.story);
  // Until the user chooses, the labels follow the links as they are built and changed.
  if (!labelsChosen && model.linkLabels !== usefulLinkLabels()) change({ linkLabels: $("link-labels").value = usefulLinkLabels() });
}

export function listNames() {
  for (const list of ["routers", "present"]) {
    const names = model[list].map(({ name }) => name);
    refill($(list), names, () => names.map((value) => el("option", { value })));
  }
}

export function startHeader({ name, virtual }, map) {
  document.title = `${name} – mcastlab`;
  $("topology").textContent = name;
  $("speed").hidden = !virtual;
  if (isRecording) setStatus("a recording", "");
  $("speed").addEventListener("change", ({ target }) => ask("speed", { speed: Number(target.value) }));
  $("find").addEventListener("keydown", (event) => event.key === "Enter" && (event.preventDefault(), find(map)));
  $("find").addEventListener("input", (event) => event.inputType === "insertReplacementText" && find(map));
  $("zoom-in").addEventListener("click", () => map.view.zoom(1.4));
  $("zoom-out").addEventListener("click", () => map.view.zoom(1 / 1.4));
  $("fit").addEventListener("click", () => fit());
  $("draw").addEventListener("click", toggleDrawing);
  $("spread").addEventListener("click", () => {
    arrange(!model.spread);
    fit();
  });
  $("link-labels").addEventListener("change", ({ target }) => {
    labelsChosen = true;
    change({ linkLabels: target.value });
  });
  watch(render);

  let lastSpeed = 1;
  on("clock", ({ now, busy, speed }) => {
    model.now = now;
    $("clock").textContent = `${virtual ? "virtual" : "live"} ${now.toFixed(speed && speed < 1 ? 3 : 1)} s`;
    if (speed !== lastSpeed) $("speed").value = lastSpeed = speed; // Another tab may have set it.
    if (busy) setStatus(`◌ ${counted(busy, "router")} busy`, "");
    else setStatus("✓ settled", "green");
  });
  on("closed", () => {
    setStatus("✕ disconnected", "red");
    notify("Disconnected. If the network is still running, reload the page.", { lasting: true });
  });
}
