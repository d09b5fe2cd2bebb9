// Real networks crowd into a few regions. Spreading makes room there, and keeps the map's shape.

import { clamp } from "./shapes.js";

const EVENNESS = 0.7;
const MOST_TO_PART = 600; // Routers and links. Parting compares every pair.

const extent = (points, axis) => {
  const values = points.map((point) => point[axis]);
  return Math.max(...values) - Math.min(...values);
};

// The distance between neighbours if the points filled their box evenly.
const evenGap = (points) => Math.sqrt((extent(points, "x") * extent(points, "y")) / points.length);

const apart = (p, q) => Math.hypot(p.x - q.x, p.y - q.y);

// Whether a network small enough to show every name has no room to.
export function isCrowded(points) {
  if (points.length < 20 || points.length > 80) return false;
  const tight = 0.3 * evenGap(points);
  return points.filter((p) => points.some((q) => q !== p && apart(p, q) < tight)).length > points.length / 4;
}

export function spread(given, links) {
  const points = given.map(({ x, y }) => ({ x, y }));
  for (const axis of "xy") {
    const sorted = given.map((point) => point[axis]).sort((a, b) => a - b);
    const step = extent(given, axis) / points.length;
    for (const point of points) {
      const rank = (sorted.indexOf(point[axis]) + sorted.lastIndexOf(point[axis])) / 2;
      point[axis] += EVENNESS * (sorted[0] + rank * step - point[axis]);
    }
  }
  if (points.length + links.length <= MOST_TO_PART) part(points, links, 0.72 * evenGap(points));
  return points;
}

// Moves `point` some of the way to being `gap` from `other`.
function repel(point, other, gap) {
  const distance = apart(point, other);
  if (distance >= gap || !distance) return;
  for (const axis of "xy") point[axis] += ((point[axis] - other[axis]) * (gap - distance)) / distance / 4;
}

function nearestOnLink(point, from, to) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const share = clamp(((point.x - from.x) * dx + (point.y - from.y) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return { x: from.x + share * dx, y: from.y + share * dy };
}

// Off each other, and off links, where a router would seem to be a stop on the way.
function part(points, links, gap) {
  for (let round = 0; round < 30; round++) {
    points.forEach((point, node) => {
      for (const other of points) repel(point, other, gap);
      for (const { a, b } of links) {
        if (a !== node && b !== node) repel(point, nearestOnLink(point, points[a], points[b]), gap / 3.5);
      }
    });
  }
}
