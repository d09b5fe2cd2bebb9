// Dots that show packets crossing links. A dot appears only on a link that has counted packets,
// but it is slowed down for the eye and may stand for many.

import { el } from "./dom.js";
import { between } from "./shapes.js";

const SLOWEST_HOP = 380;
const LONGEST_JOURNEY = 3200;
const REST_BETWEEN_DOTS = 330;
const still = matchMedia("(prefers-reduced-motion: reduce)");

export class Packets {
  constructor(map) {
    this.map = map;
    this.canvas = el("canvas", { "aria-hidden": "true" });
    this.dots = [];
    this.lastDot = new Map();
  }

  // A dot is delayed by its depth in the tree, so that a burst spreads from the source as the
  // packets did.
  flow(arcs) {
    const { source, others } = this.map.scene;
    const links = [this.map.scene, ...others].flatMap((tree) => tree.links);
    const depths = new Map([[source, 0]]);
    for (const [parent, child] of links) if (!depths.has(child)) depths.set(child, (depths.get(parent) ?? 0) + 1);
    const hop = Math.min(SLOWEST_HOP, LONGEST_JOURNEY / (1 + Math.max(...depths.values())));
    const now = performance.now();
    for (const [from, to, packets] of arcs) {
      const key = `${from},${to}`;
      if (!this.map.drawn.has(key) || now - this.lastDot.get(key) < REST_BETWEEN_DOTS) continue;
      this.lastDot.set(key, now);
      const train = packets >= 8 ? 3 : 1;
      for (let car = 0; car < train; car++) {
        this.add({ from, to, start: now + (depths.get(from) ?? 0) * hop + car * 110, hop, key });
      }
    }
  }

  // Replaces all the dots with a single one that travels along a path.
  follow(path) {
    const hop = Math.min(550, 1100 / path.length);
    this.dots.length = 0;
    path.slice(1).forEach((to, index) => this.add({ from: path[index], to, start: performance.now() + index * hop, hop }));
  }

  add(dot) {
    // A hidden page gets no animation frames, so the dots would pile up.
    if (document.hidden) return;
    this.dots.push(dot);
    this.frame ??= requestAnimationFrame(() => this.paint());
  }

  paint() {
    const { canvas, map } = this;
    const now = performance.now();
    const [width, height] = [map.view.width, map.view.height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.fillStyle = getComputedStyle(canvas).getPropertyValue("--packet");
    pen.strokeStyle = "#162033";
    pen.lineWidth = 1.3;
    this.dots = this.dots.filter((dot) => now < dot.start + dot.hop && (!dot.key || map.drawn.has(dot.key)));
    for (const { from, to, start, hop } of this.dots) {
      if (now < start) continue;
      const [x, y] = between(map.points[from], map.points[to], still.matches ? 0.4 : (now - start) / hop);
      pen.beginPath();
      pen.arc(x, y, 2 + map.unit * 0.42, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
    }
    canvas.dataset.dots = this.dots.length;
    this.frame = this.dots.length ? requestAnimationFrame(() => this.paint()) : null;
  }
}
