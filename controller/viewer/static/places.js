// Where routers and LANs stand. The server gives each a true `place`; Spread may draw it elsewhere, at x and y.

import { ask } from "./connection.js";
import { change, model } from "./model.js";
import { apart, isCrowded, spread } from "./spread.js";

const expected = new Map();
const drawn = (router) => router;
const given = (router) => router.place;

// A router of that name is about to be added by a click, and should appear right under it.
export const expectAt = (name, spot) => expected.set(name, spot);

// Converts a spot between true and drawn coordinates, by moving it as Spread has moved the routers
// near it.
function shifted(spot, from, to, routers) {
  const sum = { x: 0, y: 0, weight: 0 };
  for (const router of model.spread ? routers : []) {
    const weight = 1 / (apart(spot, from(router)) ** 4 + 1e-16);
    for (const axis of "xy") sum[axis] += weight * (to(router)[axis] - from(router)[axis]);
    sum.weight += weight;
  }
  return { x: spot.x + sum.x / (sum.weight || 1), y: spot.y + sum.y / (sum.weight || 1) };
}

export function trueSpot(spot, routers = model.present) {
  const { x, y } = shifted(spot, drawn, given, routers);
  return [x, y].map((value) => Number(value.toFixed(5)));
}

// Tells every tab where a router was dragged to.
export function drop(router) {
  const [x, y] = trueSpot(router, model.present.filter((other) => other !== router));
  router.place = { x, y };
  ask("move", { node: router.name, point: [x, y] });
}

export function arrange(spreading) {
  const places = model.present.map(given);
  const index = new Map(model.present.map(({ id }, at) => [id, at]));
  const links = model.links.map(({ a, b }) => [index.get(a), index.get(b)]);
  (spreading ? spread(places, links) : places).forEach(({ x, y }, at) => Object.assign(model.present[at], { x, y }));
  change({ spread: spreading });
}

// Applies the server's places, moving only routers whose place has changed. Returns the new
// routers, except those that the user added with a click.
export function setPlaces(nodes) {
  const isFirst = Object.values(model.nodes).every(({ place }) => !place);
  const settled = model.present.filter(({ place }) => place).map((router) => ({ ...router }));
  const appeared = model.present.filter(({ name, place }) => !place && !expected.get(name));
  nodes.forEach(([id, name, x, y]) => {
    const [router, place] = [model.nodes[id], { x, y }];
    if (router.place && !apart(router.place, place)) return;
    Object.assign(router, { place }, expected.get(name) ?? shifted(place, given, drawn, settled));
  });
  if (isFirst && isCrowded(model.present)) arrange(true);
  return appeared;
}
