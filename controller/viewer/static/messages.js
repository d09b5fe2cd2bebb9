// Messages on a map, each in the colour of its purpose and, where there is room, with its label.

import { svg } from "./dom.js";
import { measure } from "./labels.js";
import { beside, between } from "./shapes.js";

const MOST_NAMED = 24;
const MOST_DRAWN = 500;
const CLEARANCE = 0.15; // The share of a link at each end that messages keep off, so as not to hide its routers.

// A message's colour shows its purpose. Any other kind, such as a plugin's, gets a colour that is
// derived from its name.
const PURPOSES = {
  asking: /^(request|connect|join|membership)$/,
  searching: /^(wave|table|seek|help)$/,
  answering: /^(response|offer|sought|feed|assert|assertcancel)$/,
  building: /^(graft|install|plant|confirm|graft_ack)$/,
  removing: /^(prune|flush|uproot|withdraw|let_go|register_stop|silence)$/,
  routing: /^route(s$|_)/,
  data: /^data$/,
  tunnelled: /^(register|null_register|tunnelled_data)$/,
};

export function colourOf({ label }) {
  const kind = label.replace(/\(.*/s, "").replace(/[- ]/g, "_").toLowerCase();
  const sum = [...kind].reduce((total, letter) => total + letter.codePointAt(0), 0);
  return Object.keys(PURPOSES).find((purpose) => PURPOSES[purpose].test(kind)) ?? `other-${sum % 3}`;
}

const isRouting = ({ message }) => colourOf(message) === "routing";

export class Messages {
  constructor(map) {
    this.map = map;
    this.element = svg("svg", { class: "overlay messages", "aria-hidden": "true" });
  }

  // Each message keeps to one side of its link, so that those going opposite ways do not overlap.
  draw(flying, now) {
    const { points = [], unit, em } = this.map;
    const size = em * 0.9;
    const seen = flying.filter(({ from, to }) => points[from] && points[to]);
    const [routing, others] = [seen.filter(isRouting), seen.filter((message) => !isRouting(message))];
    const lanes = new Map(); // For each link, the labels that are crossing it together.
    const marks = [...routing, ...others].slice(-MOST_DRAWN).map(({ from, to, start, delay, message }) => {
      const [colour, { kind, label }] = [colourOf(message), message];
      const together = lanes.get(`${from},${to}`) ?? [];
      lanes.set(`${from},${to}`, together);
      const lane = together.includes(label) ? together.indexOf(label) : together.push(label) - 1;
      const named = colour === "routing" ? seen.length <= MOST_NAMED / 3 : others.length <= MOST_NAMED;
      const [width, height] = named ? [measure(label, size) + size, size * 1.5] : [unit * 0.7 + 5, unit * 0.7 + 5];
      const [x, y] = between(...beside([points[from], points[to]], -height / 3), CLEARANCE + ((1 - 2 * CLEARANCE) * (now - start)) / delay);
      return svg("g", { class: colour, "data-kind": kind, transform: `translate(${x.toFixed(1)} ${(y + (named ? lane * height : 0)).toFixed(1)})` },
        svg("rect", { x: -width / 2, y: -height / 2, width, height, rx: colour === "routing" ? 2 : height / 2 }),
        named && svg("text", { y: size * 0.35, "font-size": size, "text-anchor": "middle" }, label));
    });
    this.element.replaceChildren(...marks);
  }
}
