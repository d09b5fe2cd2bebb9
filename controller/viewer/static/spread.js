// Real networks crowd into a few regions. Spreading makes room there, and keeps the map's shape.

import { clamp } from "./shapes.js";

const EVENNESS = 0.7;
const COLUMNS = 4;
const WORK = 60000; // Limits the number of routers times the rounds of pushing them apart.
// With more routers and links than this, routers are not moved off links, since that compares every
// router with every link.
const MOST_TO_CLEAR = 600;

const extent = (points, axis) => {
  const values = points.map((point) => point[axis]);
  return Math.max(...values) - Math.min(...values);
};

// The distance between neighbours if the points filled their box evenly.
const evenGap = (points) => Math.sqrt((extent(points, "x") * extent(points, "y")) / points.length);

export const apart = (p, q) => Math.hypot(p.x - q.x, p.y - q.y);

// A function that gives the points which may be within `gap` of one.
function neighbourhoods(points, gap) {
  const cell = ({ x, y }) => Math.floor(x / gap) * 65536 + Math.floor(y / gap);
  const cells = new Map();
  for (const point of points) (cells.get(cell(point)) ?? cells.set(cell(point), []).get(cell(point))).push(point);
  const around = [-65536, 0, 65536].flatMap((column) => [column - 1, column, column + 1]);
  return (point) => around.flatMap((offset) => cells.get(cell(point) + offset) ?? []);
}

// Whether many routers have far less than their share of the room.
export function isCrowded(points) {
  const tight = points.length >= 20 && 0.3 * evenGap(points);
  if (!tight) return false;
  const near = neighbourhoods(points, tight);
  return points.filter((p) => near(p).some((q) => q !== p && apart(p, q) < tight)).length > points.length / 4;
}

// Where each point would be along an axis if they were evenly spaced, each taking room by its weight.
function evenly(points, axis, weight = () => 1) {
  const weights = new Map();
  for (const point of points) weights.set(point[axis], (weights.get(point[axis]) ?? 0) + weight(point));
  const values = [...weights.keys()].sort((a, b) => a - b);
  const step = extent(points, axis) / values.reduce((sum, value) => sum + weights.get(value), 0);
  let edge = values[0];
  const middles = new Map(values.map((value) => [value, (edge += step * weights.get(value)) - (step * weights.get(value)) / 2]));
  return points.map((point) => middles.get(point[axis]));
}

// Returns new positions for the points in `given`. A link is a pair of indices into `given`.
export function spread(given, links) {
  const points = given.map(({ x, y }) => ({ x, y }));
  evenly(given, "x").forEach((x, at) => { points[at].x += EVENNESS * (x - points[at].x); });
  // Heights are evened out in overlapping columns, so that each continent gets the whole height.
  const [left, width] = [Math.min(...points.map(({ x }) => x)), extent(points, "x") || 1];
  for (let column = 0; column < COLUMNS; column++) {
    const share = ({ x }) => Math.max(0, 1 - Math.abs(((x - left) / width) * (COLUMNS - 1) - column));
    evenly(points.map(({ x }, at) => ({ x, y: given[at].y })), "y", (point) => share(point) + 0.05)
      .forEach((y, at) => { points[at].y += EVENNESS * share(points[at]) * (y - given[at].y); });
  }
  const ends = points.length + links.length <= MOST_TO_CLEAR ? links.map((link) => link.map((end) => points[end])) : [];
  part(points, ends, 0.72 * evenGap(points));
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

// Pushes routers away from each other, and off any link that they would seem to be connected to.
function part(points, links, gap) {
  for (let round = 0; gap && round < Math.min(30, WORK / points.length); round++) {
    const near = neighbourhoods(points, gap);
    for (const point of points) {
      for (const other of near(point)) repel(point, other, gap);
      for (const ends of links) if (!ends.includes(point)) repel(point, nearestOnLink(point, ...ends), gap / 3.5);
    }
  }
}
