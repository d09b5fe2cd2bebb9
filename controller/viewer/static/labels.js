// Places labels where they cover nothing. What does not fit is left out, so a large network shows
// more names as it is zoomed.

import { svg } from "./dom.js";
import { between, distance } from "./shapes.js";

const CELL = 5;
const LONGEST = 28;
const MOST = 160;
// The penalty for a label that covers one grid cell, by what is in that cell.
const [WIRE, BRANCH, DOT, TAKEN, OFF_THE_MAP] = [1, 8, 30, 255, 1000];
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
const ruler = document.createElement("canvas").getContext("2d");
const widths = new Map();

export function measure(text, size) {
  if (!widths.size) ruler.font = `bold 100px ${getComputedStyle(document.body).fontFamily}`;
  if (!widths.has(text)) widths.set(text, ruler.measureText(text).width / 100);
  return widths.get(text) * size;
}

const shorten = (text, most = LONGEST) => (text.length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

// Returns the candidate boxes for a label around a point. A box is [x, y, width, height, side].
const around = ([x, y], gap, width, height) => SIDES.map(([dx, dy]) => {
  const reach = dx && dy ? gap * 0.7 : gap;
  return [x + dx * reach + ((dx - 1) * width) / 2, y + dy * reach + ((dy - 1) * height) / 2, width, height, dx];
});

// Returns the candidate boxes for a label on either side of a link.
function along(from, to, gap, width, height) {
  const length = distance(from, to) || 1;
  const [nx, ny] = [(to[1] - from[1]) / length, (from[0] - to[0]) / length];
  const reach = gap + (Math.abs(nx) * width + Math.abs(ny) * height) / 2;
  return [0.45, 0.33, 0.7].flatMap((share) => {
    const [x, y] = between(from, to, share);
    return [reach, -reach].map((out) => [x + nx * out - width / 2, y + ny * out - height / 2, width, height, 0]);
  });
}

export class Labels {
  constructor(width, height) {
    this.columns = Math.ceil(width / CELL);
    this.rows = Math.ceil(height / CELL);
    this.cells = new Uint8Array(this.columns * this.rows);
    this.elements = [];
    this.targets = []; // What each label stands for: { box, target }
  }

  // Calls `visit` with each cell under a box, or with -1 off the map, until it returns true.
  under([x, y, width, height], visit) {
    for (let row = Math.floor(y / CELL); row * CELL < y + height; row++) {
      for (let column = Math.floor(x / CELL); column * CELL < x + width; column++) {
        const inside = row >= 0 && column >= 0 && row < this.rows && column < this.columns;
        if (visit(inside ? row * this.columns + column : -1)) return;
      }
    }
  }

  mark(box, weight = TAKEN) {
    this.under(box, (cell) => {
      if (cell >= 0 && this.cells[cell] < weight) this.cells[cell] = weight;
    });
  }

  avoidSymbol([x, y], r, important) {
    this.mark([x - r, y - r, 2 * r, 2 * r], important ? TAKEN : DOT);
  }

  avoidLine([x, y], [u, v], important) {
    const steps = Math.min(400, Math.hypot(u - x, v - y) / CELL);
    for (let step = 1; step < steps; step++) {
      this.mark([x + ((u - x) * step) / steps, y + ((v - y) * step) / steps, 1, 1], important ? BRANCH : WIRE);
    }
  }

  // Reserves and returns the box with the least penalty, or null if that exceeds `tolerance`.
  take(boxes, tolerance) {
    let best = null;
    for (const box of boxes) {
      let covered = 0;
      this.under(box, (cell) => (covered += cell < 0 ? OFF_THE_MAP : this.cells[cell]) > tolerance);
      if (covered <= tolerance) [best, tolerance] = [box, covered - 1];
    }
    if (best) this.mark(best);
    return best;
  }

  write(box, size, style, target, text, note) {
    const [left, top, width, , side] = box;
    this.targets.push({ box, target });
    const x = left + ((1 - side) * width) / 2;
    const anchor = ["end", "middle", "start"][side + 1];
    this.elements.push(svg("text", { class: `label ${style}`, x, y: top + size * 0.9, "font-size": size, "text-anchor": anchor },
      text,
      note && svg("tspan", { class: `note ${note.style ?? ""}`, x, dy: size * 1.05, "font-size": size * 0.86 }, note.text)));
  }

  // Places a router's name. If there is no room for it with its note, it is tried without.
  name(point, gap, text, { target, size, note, style, tolerance }) {
    if (this.elements.length >= MOST) return;
    const width = Math.max(measure(shorten(text), size), note ? measure(note.text, size * 0.86) : 0);
    const box = this.take(around(point, gap, width, size * (note ? 2.15 : 1.1)), tolerance);
    if (box) this.write(box, size, style, target, shorten(text), note);
    else if (note) this.name(point, gap, text, { target, size, style, tolerance });
  }

  targetAt([x, y]) {
    return this.targets.findLast(({ box: [left, top, width, height] }) =>
      x >= left && x <= left + width && y >= top && y <= top + height)?.target;
  }

  onLink([from, to], gap, text, { target, size, style, tolerance }) {
    if (this.elements.length >= MOST) return;
    const box = this.take(along(from, to, gap, measure(text, size) * 0.92, size), tolerance);
    if (box) this.write(box, size, style, target, text);
  }

  // Shows a message's content beside a link, or beside a router if `ends` holds only one point.
  bubble(ends, gap, whole, size) {
    const text = shorten(whole, 2 * LONGEST);
    const [width, height] = [measure(text, size) + size, size * 1.7];
    const place = (reach) => (ends[1] ? along(...ends, reach, width, height) : around(ends[0], reach, width, height));
    const [x, y] = this.take(place(gap), 250) ?? this.take([...place(gap), ...place(gap + height)], Infinity);
    this.elements.push(svg("g", { class: "bubble" },
      svg("rect", { x, y, width, height, rx: size / 2 }),
      svg("text", { x: x + width / 2, y: y + size * 1.2, "font-size": size, "text-anchor": "middle" }, text)));
  }
}
