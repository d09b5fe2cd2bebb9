// The bars above and below the map: status, the clock, finding a router, zoom.

import { fit } from "./camera.js";
import { ask, on } from "./connection.js";
import { notify } from "./console.js";
import { $, counted, el } from "./dom.js";
import { arrange, change, model } from "./model.js";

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
  map.view.reveal(model.nodes[node], Math.sqrt(model.nodes.length / 60));
  change({ selected: { node } });
  map.svg.focus();
}

// Label a small network's links with whichever of cost and delay tells them apart.
function usefulLinkLabels() {
  if (model.links.length > 30) return "";
  return ["cost", "delay"].find((metric) => new Set(model.links.map((link) => link[metric])).size > 1) ?? "";
}

export function startHeader({ name, virtual }, map) {
  document.title = `${name} – mcastlab`;
  $("topology").textContent = name;
  $("size").textContent = `${counted(model.nodes.length, "router")}, ${counted(model.links.length, "link")}`;
  $("routers").append(...model.nodes.map((node) => el("option", { value: node.name })));
  $("speed").hidden = !virtual;
  $("speed").addEventListener("change", ({ target }) => ask("speed", { speed: Number(target.value) }));
  $("find").addEventListener("keydown", (event) => event.key === "Enter" && (event.preventDefault(), find(map)));
  $("find").addEventListener("input", (event) => event.inputType === "insertReplacementText" && find(map));
  $("zoom-in").addEventListener("click", () => map.view.zoom(1.4));
  $("zoom-out").addEventListener("click", () => map.view.zoom(1 / 1.4));
  $("fit").addEventListener("click", () => fit());
  $("spread").setAttribute("aria-pressed", model.spread);
  $("spread").addEventListener("click", () => {
    arrange(!model.spread);
    $("spread").setAttribute("aria-pressed", model.spread);
    fit();
  });
  $("link-labels").value = model.linkLabels = usefulLinkLabels();
  $("link-labels").addEventListener("change", ({ target }) => change({ linkLabels: target.value }));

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
