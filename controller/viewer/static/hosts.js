// IP hosts on the map: a small screen beside each router or LAN that a host has a cable to.

import { svg } from "./dom.js";
import { hostsAt, model, otherEnd } from "./model.js";
import { between, box, cross, line } from "./shapes.js";

export const MOST_DRAWN = 5; // At one router or LAN. Beyond that, its note says how many it has.
export const HOST_RADIUS = 6;
const DIRECTIONS = 24;

export const hostSymbol = ([x, y]) =>
  box([x, y - 1], HOST_RADIUS, HOST_RADIUS - 2) + line([[x - 3, y + HOST_RADIUS], [x + 3, y + HOST_RADIUS]]);

const apart = (one, other) => Math.abs(Math.atan2(Math.sin(one - other), Math.cos(one - other)));

// Returns each drawn host with its `point`. They stand in the widest gaps between a node's links.
export function placeHosts(map) {
  const nodes = new Set(model.hosts.map((host) => host.node).filter((node) => map.points[node]));
  return [...nodes].filter((node) => hostsAt(node).length <= MOST_DRAWN).flatMap((node) => {
    const [x, y] = map.points[node];
    const taken = model.nodes[node].links.map((link) => map.points[otherEnd(link, node)]).map(([u, v]) => Math.atan2(v - y, u - x));
    const reach = map.radius(node) + 2.4 * map.em;
    const angles = Array.from({ length: DIRECTIONS }, (_, step) => Math.PI * (0.5 + (2 * step) / DIRECTIONS));
    const pointAt = (angle) => [x + reach * Math.cos(angle), y + reach * Math.sin(angle)];
    const isOnTheMap = ([u, v]) => Math.min(u, v, map.view.width - u, map.view.height - v) > HOST_RADIUS;
    const room = (angle) => (isOnTheMap(pointAt(angle)) ? Math.min(Math.PI, ...taken.map((each) => apart(angle, each))) : -1);
    return hostsAt(node).map((host) => {
      taken.push(angles.reduce((best, angle) => (room(angle) > room(best) + 1e-6 ? angle : best)));
      return { ...host, point: pointAt(taken.at(-1)) };
    });
  });
}

export function drawHost(map, { node, name, groups, cut, point }) {
  const ends = [map.points[node], point];
  return svg("g", { class: groups.length ? "host listening" : "host", "data-host": name },
    svg("path", { class: cut ? "cuts" : "wires", d: line(ends) }),
    cut && svg("path", { class: "crosses", d: cross(between(...ends, 0.6), 4) }),
    svg("path", { class: "screen", d: hostSymbol(point) }));
}

export const groupsNote = (groups) =>
  groups.length > 0 && { text: groups.length > 2 ? `${groups.length} groups` : groups.join(", ") };
