// How much each link carries now, and the scale that turns that into a width.

import { on } from "./connection.js";
import { svg } from "./dom.js";
import { change } from "./model.js";
import { line } from "./shapes.js";

const IDLE = { packets: 0, bytes: 0, drops: 0 };
let rates = new Map();

// Packets a second that fill the widest band.
export let fullScale = 0;

// Returns the packets, bytes and drops a second from one router to another.
export const rateOf = (from, to) => rates.get(`${from},${to}`) ?? IDLE;

// Packets and drops a second, both ways together.
export function loadOf({ a, b }) {
  const [there, back] = [rateOf(a, b), rateOf(b, a)];
  return { packets: there.packets + back.packets, drops: there.drops + back.drops };
}

// A band along a link, wider and deeper in colour with more load. It shows on both sides of a tree link.
export function loadBand(ends, { packets, drops }, unit) {
  const share = Math.min(1, packets / fullScale);
  return packets + drops > 0 && svg("path",
    { class: drops ? "load dropping" : "load", d: line(ends), "stroke-width": (unit * (0.6 + 1.7 * share) + 3).toFixed(1), opacity: (0.4 + 0.4 * share).toFixed(2) });
}

// The next of 1, 2, 5, 10, 20 and so on.
function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].find((step) => step * decade >= value) * decade;
}

on("load", (load) => {
  rates = new Map(load.rates.map(([from, to, packets, bytes, drops]) => [`${from},${to}`, { packets, bytes, drops }]));
  const busiest = load.rates.reduce((most, [a, b]) => Math.max(most, loadOf({ a, b }).packets), 0);
  // Keep the scale while it roughly fits, so that a steady stream keeps a steady width.
  if (!rates.size) fullScale = 0;
  else if (!fullScale || busiest > 1.1 * fullScale || busiest < fullScale / 8) fullScale = roundUp(Math.max(50, busiest));
  change();
});
