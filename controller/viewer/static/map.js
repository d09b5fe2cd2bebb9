// Draws a scene. Everything is placed in pixels, so symbols and text keep their size at any zoom.

import { view } from "./camera.js";
import { captions } from "./captions.js";
import { el, svg } from "./dom.js";
import { drawHost, placeHosts } from "./hosts.js";
import { fullScale, loadBand, loadOf } from "./load.js";
import { Messages } from "./messages.js";
import { byNode, change, lanStates, model, nameOf, selectedNode } from "./model.js";
import { Packets } from "./packets.js";
import { IMPORTANCE, roles } from "./scene.js";
import { arrow, beside, between, circle, clamp, cross, distance, hexagon, line, radius, symbol } from "./shapes.js";
import { placeTags, tag } from "./tags.js";

const FADE = 700;

// Sets an attribute only if it differs, because setting even the same value causes a repaint.
function put(element, name, value) {
  if (element.getAttribute(name) !== value) element.setAttribute(name, value);
}

export class NetworkMap {
  constructor() {
    this.paths = {};
    const path = (name) => (this.paths[name] = svg("path", { class: name }));
    this.branches = new Map();
    this.tree = svg("g");
    this.others = svg("g");
    this.loads = svg("g");
    this.tags = svg("g");
    this.hosts = svg("g");
    this.symbols = {};
    this.layers = [svg("g"), svg("g")];
    this.svg = svg("svg",
      { class: "map", tabindex: 0, role: "application", "aria-label": "Network map. Arrow keys select a router or a LAN." },
      ["tunnels", "tunnel-bores"].map(path), this.loads, ["differs", "hovered", "picked-link", "wires", "wires idle", "cuts"].map(path), this.hosts, this.tree, this.others,
      ["arrows", "tunnel-heads", "trail", "message", "message-head", "crosses", "draft"].map(path), this.tags, this.layers, ["rp", "ruled-out", "picked"].map(path));
    this.labels = svg("svg", { class: "overlay", "aria-hidden": "true" });
    this.packets = new Packets(this);
    this.messages = new Messages(this);
    this.element = el("div", { class: "stage" }, this.svg, this.packets.canvas, this.labels, this.messages.element);
    new ResizeObserver(() => change()).observe(this.element);
  }

  draw(scene) {
    this.scene = scene;
    this.view = view(this.element.clientWidth, this.element.clientHeight);
    this.points = byNode(this.view.toScreen);
    this.roles = roles(scene);
    this.drawn = new Set([scene, ...scene.others].flatMap(({ links }) => links.map(String)));
    for (const path of scene.tunnels) path.slice(1).forEach((to, at) => this.drawn.add(`${path[at]},${to}`));
    this.em = parseFloat(getComputedStyle(this.element).fontSize);
    this.unit = clamp(this.view.spacing / 9, 3.4, this.em * 0.75);
    this.svg.style.setProperty("--unit", Math.round(this.unit));
    this.svg.classList.toggle("drawing", model.drawing && !model.story);
    this.drawLoads();
    this.drawLinks();
    this.drawTree();
    this.drawOtherTrees();
    this.drawTunnels();
    this.drawNodes();
    this.drawHosts();
    this.drawTags();
    this.drawMessage();
    this.captions = captions(this);
    this.labels.replaceChildren(...this.captions.elements);
  }

  set(name, pieces) {
    put(this.paths[name], "d", pieces.filter(Boolean).join(""));
  }

  ends({ a, b }) {
    return [this.points[a], this.points[b]];
  }

  drawLoads() {
    const links = this.scene.showsLoad && fullScale ? model.links.filter((link) => !link.cut) : [];
    this.loads.replaceChildren(...links.map((link) => loadBand(this.ends(link), loadOf(link), this.unit)).filter(Boolean));
  }

  drawLinks() {
    const idle = ({ a, b }) => model.dead.has(a) || model.dead.has(b);
    const lines = (wanted) => model.links.filter(wanted).map((link) => line(this.ends(link)));
    this.set("wires", lines((link) => !link.cut && !idle(link)));
    this.set("wires idle", lines((link) => !link.cut && idle(link)));
    this.set("cuts", lines((link) => link.cut));
    this.set("crosses", model.links.filter((link) => link.cut).map((link) => cross(between(...this.ends(link)), 7)));
    for (const [name, target] of [["picked-link", model.selected], ["hovered", model.hovered]]) {
      this.set(name, [target?.link && line(this.ends(target.link))]);
    }
    const { draft } = model;
    this.set("draft", [draft && line([this.points[draft.node], this.view.toScreen(draft.to)])]);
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
      put(this.branches.get(key), "d", line(ends));
      arrows.push(arrow(...ends, 2.5 + this.unit * 0.55, 0.62));
    }
    this.set("arrows", arrows);
    this.set("differs", this.scene.differing.map((link) => line(link.map((node) => this.points[node]))));
  }

  // Trees that share a link run side by side along it, in lanes on alternate sides.
  drawOtherTrees() {
    const taken = new Map();
    const lane = ([from, to]) => {
      const key = String([from, to].sort());
      const count = (taken.get(key) ?? 0) + 1;
      taken.set(key, count);
      const side = (count % 2 ? 1 : -1) * (from < to ? 1 : -1);
      return beside([this.points[from], this.points[to]], side * Math.ceil(count / 2) * (this.unit * 0.55 + 2));
    };
    this.others.replaceChildren(...this.scene.others.map(({ sender, links, style }) => {
      const lanes = links.map(lane);
      const origin = sender === null ? "" : circle(this.points[sender], this.radius(sender) + 4);
      return svg("g", { class: `other-tree ${style}`, "data-links": links.length },
        svg("path", { d: lanes.map(line).join("") + origin }),
        svg("path", { class: "heads", d: lanes.map((ends) => arrow(...ends, 2 + this.unit * 0.3, 0.4)).join("") }));
    }));
  }

  // A tunnel is a pipe round the links that it crosses. The routers along it are no part of the tree.
  drawTunnels() {
    const paths = this.scene.tunnels.map((path) => path.map((node) => this.points[node]));
    for (const name of ["tunnels", "tunnel-bores"]) this.set(name, paths.map(line));
    this.set("tunnel-heads", paths.flatMap((points) => points.slice(1).map((to, hop) => arrow(points[hop], to, 2 + this.unit * 0.4, 0.35))));
  }

  drawNodes() {
    Object.values(model.nodes).forEach(({ id: node, name, isLan, gone }) => {
      const mark = (this.symbols[node] ??= svg("path", { "data-name": name }));
      if (gone) return mark.remove();
      const role = this.roles[node];
      const layer = this.layers[IMPORTANCE[role] > 1 ? 1 : 0];
      if (mark.parentNode !== layer) layer.append(mark);
      put(mark, "class", isLan ? role : `router ${role}`);
      put(mark, "d", symbol(role, this.points[node], this.unit));
    });
    this.set("rp", this.scene.rps.map((rp) => hexagon(this.points[rp], this.radius(rp) + 9)));
    const node = selectedNode();
    this.set("picked", [node !== undefined && !model.story?.scene.message && circle(this.points[node], this.radius(node) + 5)]);
  }

  drawHosts() {
    this.placedHosts = model.story ? [] : placeHosts(this);
    this.hosts.replaceChildren(...this.placedHosts.map((host) => drawHost(this, host)));
  }

  drawTags() {
    const dr = lanStates().map(({ id, dr }) => [dr, id]);
    const plugged = ([router, lan]) => model.nodes[lan]?.links.some(({ a }) => a === router);
    this.placedTags = placeTags(this, { dr: dr.filter(plugged), winner: this.scene.winners.filter(plugged) });
    this.tags.replaceChildren(...this.placedTags.map(({ kind, router, lan, box }) =>
      tag(kind, box, { "data-router": nameOf(router), "data-lan": nameOf(lan) })));
  }

  radius(node) {
    return radius(this.roles[node], this.unit);
  }

  drawMessage() {
    const place = (path) => path.map((node) => this.points[node]);
    const path = this.scene.message?.path ?? [];
    const points = place(path);
    this.set("ruled-out", [...this.scene.ruledOut].map((node) => cross(this.points[node], Math.min(this.radius(node) * 0.7, this.unit * 0.6) + 1.5)));
    this.set("trail", this.scene.trail.map((hop) => line(place(hop))));
    // A ring marks a decision, or a message whose path is too short on the screen to be noticed.
    const ringed = path.length > 0 && distance(points[0], points.at(-1)) < 25;
    this.set("message", [ringed && circle(points.at(-1), this.radius(path.at(-1)) + 8), path.length > 1 && line(points)]);
    this.set("message-head", points.slice(1).map((to, hop) => arrow(points[hop], to, 4 + this.unit * 0.65, 0.62)));
  }
}
