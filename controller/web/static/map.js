// Draws a scene. Everything is placed in pixels, so symbols and text keep their size at any zoom.

import { view } from "./camera.js";
import { el, number, svg } from "./dom.js";
import { Labels } from "./labels.js";
import { change, model } from "./model.js";
import { Packets } from "./packets.js";
import { roles } from "./scene.js";
import { arrow, between, circle, cross, distance, line, radius, symbol } from "./shapes.js";

const FADE = 700;
const RANK = { source: 5, waiting: 4, dead: 4, member: 3, relay: 1, "": 0 };
const clamp = (value, least, most) => Math.min(most, Math.max(least, value));

export class NetworkMap {
  constructor() {
    this.paths = {};
    const path = (name) => (this.paths[name] = svg("path", { class: name }));
    this.branches = new Map();
    this.tree = svg("g");
    this.routers = model.nodes.map(({ name }) => svg("path", { "data-name": name }));
    this.layers = [svg("g", {}, this.routers), svg("g")];
    this.svg = svg("svg",
      { class: "map", tabindex: 0, role: "application", "aria-label": "Network map. Arrow keys select a router." },
      ["hovered", "picked-link", "wires", "wires idle", "cuts"].map(path), this.tree,
      ["arrows", "trail", "message", "message-head", "crosses"].map(path), this.layers, path("picked"));
    this.labels = svg("svg", { class: "overlay", "aria-hidden": "true" });
    this.packets = new Packets(this);
    this.element = el("div", { class: "stage" }, this.svg, this.packets.canvas, this.labels);
    new ResizeObserver(() => change()).observe(this.element);
  }

  draw(scene) {
    this.scene = scene;
    this.view = view(this.element.clientWidth, this.element.clientHeight);
    this.points = model.nodes.map(this.view.toScreen);
    this.roles = roles(scene);
    this.em = parseFloat(getComputedStyle(this.element).fontSize);
    this.unit = clamp(this.view.spacing / 9, 3.4, this.em * 0.75);
    this.svg.style.setProperty("--unit", this.unit);
    this.drawLinks();
    this.drawTree();
    this.drawRouters();
    this.drawMessage();
    this.drawLabels();
  }

  set(name, pieces) {
    this.paths[name].setAttribute("d", pieces.filter(Boolean).join(""));
  }

  ends({ a, b }) {
    return [this.points[a], this.points[b]];
  }

  drawLinks() {
    const idle = ({ a, b }) => model.dead.has(a) || model.dead.has(b);
    const lines = (wanted) => model.links.filter(wanted).map((link) => line(this.ends(link)));
    this.set("wires", lines((link) => !link.cut && !idle(link)));
    this.set("wires idle", lines((link) => !link.cut && idle(link)));
    this.set("cuts", lines((link) => link.cut));
    this.set("crosses", model.links.filter((link) => link.cut).map((link) => cross(between(...this.ends(link)), 7)));
    for (const [name, target] of [["picked-link", model.selected], ["hovered", model.hovered]]) {
      this.set(name, [target?.link !== undefined && line(this.ends(model.links[target.link]))]);
    }
  }

  // Each tree link is an element of its own, so that it can grow and fade.
  drawTree() {
    const wanted = new Map(this.scene.links.map((link) => [link.join(), link]));
    for (const [key, branch] of this.branches) {
      if (wanted.has(key)) continue;
      this.branches.delete(key);
      branch.classList.add("gone");
      setTimeout(() => branch.remove(), FADE);
    }
    const arrows = [];
    for (const [key, link] of wanted) {
      const [from, to] = link.map((node) => model.nodes[node].name);
      if (!this.branches.has(key)) {
        const branch = svg("path", { class: "tree-link", pathLength: 1, "data-from": from, "data-to": to });
        this.branches.set(key, this.tree.appendChild(branch));
      }
      const ends = link.map((node) => this.points[node]);
      this.branches.get(key).setAttribute("d", line(ends));
      arrows.push(arrow(...ends, 2.5 + this.unit * 0.55, 0.62));
    }
    this.set("arrows", arrows);
  }

  drawRouters() {
    this.routers.forEach((router, node) => {
      const role = this.roles[node];
      const layer = this.layers[RANK[role] > 1 ? 1 : 0];
      if (router.parentNode !== layer) layer.append(router);
      if (router.getAttribute("class") !== `router ${role}`) router.setAttribute("class", `router ${role}`);
      router.setAttribute("d", symbol(role, this.points[node], this.unit));
    });
    const node = model.selected?.link === undefined ? model.selected?.node : undefined;
    this.set("picked", [node !== undefined && !this.scene.message && circle(this.points[node], this.radius(node) + 5)]);
  }

  radius(node) {
    return radius(this.roles[node], this.unit);
  }

  drawMessage() {
    const place = (path) => path.map((node) => this.points[node]);
    const path = this.scene.message?.path ?? [];
    const points = place(path);
    this.set("trail", this.scene.trail.map((hop) => line(place(hop))));
    this.set("message", [path.length === 1 ? circle(points[0], this.radius(path[0]) + 7) : path.length && line(points)]);
    this.set("message-head", points.slice(1).map((to, hop) => arrow(points[hop], to, 4 + this.unit * 0.65, 0.62)));
  }

  drawLabels() {
    const { points, scene, view: { width, height, sees, spacing } } = this;
    const labels = new Labels(width, height);
    const size = clamp(spacing / 6, this.em * 0.88, this.em * 1.2);
    const visible = [...points.keys()].filter((node) => sees(points[node]));
    const links = model.links.filter((link) => this.ends(link).some((end) => sees(end)));
    for (const link of links) {
      labels.avoidLine(...this.ends(link), this.branches.has(`${link.a},${link.b}`) || this.branches.has(`${link.b},${link.a}`));
      if (link.cut) labels.avoidSymbol(between(...this.ends(link)), 8, true);
    }
    for (const node of visible) labels.avoidSymbol(points[node], this.radius(node) * 0.8, RANK[this.roles[node]] > 1);

    const path = scene.message?.path ?? [];
    const urgent = new Set([model.hovered?.node, model.selected?.node, path[0], path.at(-1)]);
    const rank = (node) => (urgent.has(node) ? 9 : Math.max(RANK[this.roles[node]], scene.notes.has(node) ? 2 : 0));
    const sparse = visible.length <= 60;
    const name = (node) => labels.name(points[node], this.radius(node) + (rank(node) === 9 ? 10 : 6), model.nodes[node].name, {
      size: rank(node) > 1 ? size : size * 0.92,
      note: (sparse || rank(node) > 3 || spacing > 60) && scene.notes.get(node),
      strong: rank(node) > 1,
      tolerance: rank(node) > 4 ? Infinity : rank(node) > 1 || sparse ? (sparse ? 600 : 250) : spacing > 45 ? 6 : -1,
    });
    visible.sort((a, b) => rank(b) - rank(a) || model.nodes[b].links.length - model.nodes[a].links.length);
    visible.filter((node) => rank(node) === 9).forEach(name);
    if (scene.message) {
      const middle = (path.length - 1) >> 1;
      const spot = between(points[path[middle]], points[path[middle + 1] ?? path[0]], 0.45);
      labels.bubble(spot, path.length > 1 ? 12 : this.radius(path[0]) + 12, scene.message.label, size * 0.95);
    }
    visible.filter((node) => rank(node) < 9).forEach(name);

    for (const link of model.linkLabels ? links : []) {
      if (distance(...this.ends(link)) < 40) continue;
      const text = number(link[model.linkLabels]) + (model.linkLabels === "delay" ? " ms" : "");
      labels.name(between(...this.ends(link), 0.45), 5, text, { size: size * 0.78, tolerance: 24 });
    }
    this.labels.replaceChildren(...labels.elements);
  }
}
