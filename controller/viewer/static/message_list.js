// The list of messages beside the map, and the details of the chosen one.

import { $, el, number, refill } from "./dom.js";
import { colourOf } from "./messages.js";
import { nameOf } from "./model.js";
import { trace } from "./trace.js";

const LISTED = 150; // Rows listed on each side of the current one. A trace may have thousands.

const ends = ({ sender, receiver }) => `${nameOf(sender)} → ${nameOf(receiver)}`;

function cells({ time, message, changes }) {
  const clock = el("span", { class: "when" }, time.toFixed(3));
  if (!message) return [clock, el("span", { class: "happening" }, changes.join("; "))];
  return [clock, el("span", { class: `chip ${colourOf(message)}` }, message.title), el("span", { class: "ends" }, ends(message))];
}

let current = null;

// The first `taken` rows have happened. `choose` is called with the number of a row that is clicked.
export function showRows(rows, taken, choose) {
  const middle = Math.round(taken / (LISTED / 2)) * (LISTED / 2);
  const first = Math.max(0, middle - LISTED);
  const shown = rows.slice(first, middle + LISTED);
  const list = $("message-list");
  refill(list, [first, shown.map(({ id }) => id)], () => shown.map((row, offset) =>
    el("li", { click: () => choose(first + offset + 1) }, cells(row))));
  [...list.children].forEach((item, offset) => {
    item.classList.toggle("to-come", first + offset >= taken);
    item.ariaCurrent = first + offset === taken - 1 ? "step" : null;
  });
  const item = list.children[Math.max(0, taken - 1 - first)];
  if (item !== current) (current = item)?.scrollIntoView({ block: "nearest" });
  $("forgotten").hidden = !trace.forgotten;
}

function inWords(value) {
  if (value === null || (Array.isArray(value) && !value.length)) return "none";
  if (typeof value === "number") return Number.isInteger(value) ? String(value) : number(value, 3);
  if (typeof value !== "object") return String(value);
  const inner = (each) => (each && typeof each === "object" ? `(${inWords(each)})` : inWords(each));
  return (Array.isArray(value) ? value.map(inner) : Object.entries(value).map(([key, each]) => `${key} ${inner(each)}`)).join(", ");
}

function details({ message, changes, sent }) {
  const effects = [...changes, ...sent.map(({ node, text }) => `${nameOf(node)} sends ${text}`)];
  return [
    message && el("h3", {}, `${message.title}, ${ends(message)}`),
    el("ul", {}, (effects.length ? effects : ["It changes no forwarding entry"]).map((text) => el("li", {}, `${text}.`))),
    message && el("dl", {}, Object.entries(message.fields).flatMap(([name, value]) => [el("dt", {}, name), el("dd", {}, inWords(value))])),
  ];
}

export function showDetails(row, rows) {
  const hint = rows ? "Click a message to see its fields, and what it changed." : "Join, send or cut a link, and watch the routers' messages.";
  refill($("message-details"), row ? [row.id, row.count] : hint, () => (row ? details(row) : [el("p", { class: "quiet" }, hint)]));
}
