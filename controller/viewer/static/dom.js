// Building the page. Text only ever becomes a text node, so a name cannot become markup.

export const $ = (id) => document.getElementById(id);

export const focusMap = () => document.querySelector(".map").focus({ preventScroll: true });

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== undefined && value !== null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

export const el = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const button = (text, click, style, more = {}) => el("button", { click, class: style, ...more }, text);

const FORMATS = [0, 1, 2, 3].map((n) => new Intl.NumberFormat("en", { maximumFractionDigits: n }));

// Fewer decimals for larger values, unless `decimals` says how many.
export function number(value, decimals = value >= 1000 ? 0 : value >= 10 ? 1 : value >= 1 ? 2 : 3) {
  return value > 0 && value < 0.001 ? value.toPrecision(2) : FORMATS[decimals].format(value);
}

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export function table(headings, rows, rowClass = () => null) {
  const kinds = headings.map((_, column) =>
    rows.some((row) => typeof row[column] === "number") ? "number" : null);
  // If a row has fewer cells than there are headings, its last cell spans the remaining columns.
  const cell = (value, column, row) => {
    const colspan = column === row.length - 1 && row.length < headings.length ? headings.length - column : null;
    return el("td", { class: colspan ? "quiet" : kinds[column], colspan }, typeof value === "number" ? number(value, 3) : value);
  };
  return el("table", {},
    el("thead", {}, el("tr", {}, headings.map((text, i) => el("th", { class: kinds[i] }, text)))),
    el("tbody", {}, rows.map((row, index) => el("tr", { class: rowClass(index) }, row.map(cell)))));
}

const shown = new WeakMap();

// Rebuilds only when `key` has changed, and keeps the focus and the scrolling.
export function refill(parent, key, build) {
  const text = JSON.stringify(key);
  if (shown.get(parent) === text) return;
  shown.set(parent, text);
  const controls = () => [...parent.querySelectorAll("button, input, select")];
  const scrollers = () => [...parent.querySelectorAll(".scroll")];
  const [active, focused] = [document.activeElement, controls().indexOf(document.activeElement)];
  const offsets = scrollers().map((each) => each.scrollTop);
  parent.replaceChildren(...build().filter(Boolean));
  scrollers().forEach((each, index) => { each.scrollTop = offsets[index] ?? 0; });
  (focused >= 0 && active.isConnected ? active : controls()[focused])?.focus({ preventScroll: true });
}
