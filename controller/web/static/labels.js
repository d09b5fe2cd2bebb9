// Places labels where they cover nothing, the most important first. What does not fit is left out,
// so a large network shows more names as it is zoomed.

import { svg } from "./dom.js";

const CELL = 5;
const LONGEST = 28;
const MOST = 160;
const [FREE, WIRE, BRANCH, TAKEN] = [0, 1, 4, 255];
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
const ruler = document.createElement("canvas").getContext("2d");
const widths = new Map();

function measure(text, size) {
  if (!widths.size) ruler.font = `bold 100px ${getComputedStyle(document.body).fontFamily}`;
  if (!widths.has(text)) widths.set(text, ruler.measureText(text).width / 100);
  return widths.get(text) * size;
}

const shorten = (text) => (text.length > LONGEST ? `${[...text].slice(0, LONGEST - 1).join("")}…` : text);

export class Labels {
  constructor(width, height) {
    this.columns = Math.ceil(width / CELL);
    this.rows = Math.ceil(height / CELL);
    this.cells = new Uint8Array(this.columns * this.rows);
    this.elements = [];
  }

  // The cells under a box; -1 stands for those off the map.
  *under(x, y, width, height) {
    for (let row = Math.floor(y / CELL); row * CELL < y + height; row++) {
      for (let column = Math.floor(x / CELL); column * CELL < x + width; column++) {
        const inside = row >= 0 && column >= 0 && row < this.rows && column < this.columns;
        yield inside ? row * this.columns + column : -1;
      }
    }
  }

  mark(box, weight = TAKEN) {
    for (const cell of this.under(...box)) if (this.cells[cell] < weight) this.cells[cell] = weight;
  }

  avoidSymbol([x, y], r, important) {
    this.mark([x - r, y - r, 2 * r, 2 * r], important ? TAKEN : 3 * BRANCH);
  }

  avoidLine([x, y], [u, v], important) {
    const steps = Math.min(400, Math.hypot(u - x, v - y) / CELL);
    for (let step = 1; step < steps; step++) {
      this.mark([x + ((u - x) * step) / steps, y + ((v - y) * step) / steps, 1, 1], important ? BRANCH : WIRE);
    }
  }

  // The best box beside a point, or null if even that covers more than `tolerance`.
  find([x, y], gap, width, height, tolerance, sides = SIDES) {
    let best = null;
    for (const [dx, dy] of sides) {
      const reach = dx && dy ? gap * 0.7 : gap;
      const box = [x + dx * reach + ((dx - 1) * width) / 2, y + dy * reach + ((dy - 1) * height) / 2, width, height];
      let covered = FREE;
      for (const cell of this.under(...box)) {
        covered += this.cells[cell] ?? TAKEN;
        if (covered > tolerance) break;
      }
      if (covered > tolerance) continue;
      best = { box, dx };
      tolerance = covered - 1;
    }
    if (best) this.mark(best.box);
    return best;
  }

  name(point, gap, text, { size, note, strong, tolerance, sides }) {
    if (this.elements.length >= MOST) return;
    const [first, small] = [shorten(text), size * 0.86];
    const width = Math.max(measure(first, size), note ? measure(note.text, small) : 0);
    const place = this.find(point, gap, width, size * (note ? 2.15 : 1.1), tolerance, sides);
    if (!place) return;
    const x = place.box[0] + ((1 - place.dx) * width) / 2;
    const anchor = ["end", "middle", "start"][place.dx + 1];
    this.elements.push(svg("text",
      { class: strong ? "label strong" : "label", x, y: place.box[1] + size * 0.9, "font-size": size, "text-anchor": anchor },
      first,
      note && svg("tspan", { class: `note ${note.style ?? ""}`, x, dy: size * 1.05, "font-size": small }, note.text)));
  }

  bubble(point, gap, text, size) {
    const [width, height] = [measure(text, size) + size, size * 1.7];
    const [x, y] = this.find(point, gap, width, height, Infinity).box;
    this.elements.push(svg("g", { class: "bubble" },
      svg("rect", { x, y, width, height, rx: size / 2 }),
      svg("text", { x: x + width / 2, y: y + size * 1.2, "font-size": size, "text-anchor": "middle" }, text)));
  }
}
