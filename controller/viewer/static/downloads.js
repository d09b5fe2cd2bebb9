// The Download menu. The server makes the script and the topology, and the page the picture.

import { ask } from "./connection.js";
import { notify } from "./console.js";
import { $, el, svg } from "./dom.js";
import { model } from "./model.js";

const STROKE = ["fill", "stroke", "stroke-width", "stroke-dasharray", "stroke-linecap", "stroke-linejoin", "opacity"];
const FONT = ["font-family", "font-weight", "font-style", "paint-order"];
const PASSING = ".picked, .picked-link, .hovered, .draft, .gone, path[d='']";
const TITLE = 34; // Pixels above each map.

// Copies an SVG node with its styles written into it, so that it needs no style sheet.
function standAlone(node) {
  if (node.nodeType === Node.TEXT_NODE) return node.data;
  if (node.matches(PASSING)) return null;
  const copy = node.cloneNode();
  const style = getComputedStyle(node);
  for (const name of node.matches("g") ? [] : node.matches("text, tspan") ? [...STROKE, ...FONT] : STROKE) {
    copy.setAttribute(name, style.getPropertyValue(name).replace(/calc\((.*)\)/, "$1").replace(/(\d)px/g, "$1"));
  }
  // A tree link's dashes are only there to animate its growth, so they are left out.
  for (const name of ["class", "style", ...(node.matches(".tree-link") ? ["pathLength", "stroke-dasharray"] : [])]) copy.removeAttribute(name);
  copy.append(...[...node.childNodes].map(standAlone).filter(Boolean));
  return copy;
}

function picture() {
  const { backgroundColor, color, fontFamily } = getComputedStyle(document.querySelector("main"));
  let [width, height] = [0, 0];
  const maps = [...document.querySelectorAll(".pane:not([hidden])")].map((pane) => {
    const [stage, x] = [pane.querySelector(".stage"), width];
    const title = [...pane.querySelectorAll(".name > *")].map((part) => part.textContent).join(": ") || model.name;
    [width, height] = [width + stage.clientWidth, Math.max(height, stage.clientHeight + TITLE)];
    return [
      svg("text", { x: x + 16, y: 24, fill: color, "font-family": fontFamily, "font-size": 16, "font-weight": 700 }, title),
      svg("svg", { x, y: TITLE, width: stage.clientWidth, height: stage.clientHeight }, [...stage.querySelectorAll("svg > *")].map(standAlone)),
    ];
  });
  const whole = svg("svg", { width, height, viewBox: `0 0 ${width} ${height}` }, svg("rect", { width, height, fill: backgroundColor }), ...maps);
  return { name: `${model.name}.svg`, text: new XMLSerializer().serializeToString(whole) };
}

async function download(what) {
  $("downloads").hidePopover();
  const { name, text, error } = what === "picture" ? picture() : await ask("download", { what });
  if (error) return notify(error);
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export function startDownloads() {
  for (const item of $("downloads").children) item.addEventListener("click", () => download(item.value));
}
