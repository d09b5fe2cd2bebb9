// SVG path data for the map's symbols. A point is [x, y] in pixels, and `unit` a member's radius.

const RADII = { "": 0.58, relay: 0.62, member: 1.15, waiting: 1, source: 1.6, dead: 1, lan: 1.9, "lan dead": 1.9 };

export const clamp = (value, least, most) => Math.min(most, Math.max(least, value));

export const radius = (role, unit) =>
  RADII[role] * (role === "" || role === "relay" ? unit : Math.max(unit, 5.5));

export const line = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

export const circle = ([x, y], r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0z`;

export const cross = ([x, y], r) => line([[x - r, y - r], [x + r, y + r]]) + line([[x - r, y + r], [x + r, y - r]]);

export const between = ([x, y], [u, v], share = 0.5) => [x + (u - x) * share, y + (v - y) * share];

export const distance = ([x, y], [u, v]) => Math.hypot(u - x, v - y);

export const hexagon = ([x, y], r) =>
  `${line([0, 1, 2, 3, 4, 5].map((corner) => [x + r * Math.cos(corner * Math.PI / 3), y + r * Math.sin(corner * Math.PI / 3)]))}z`;

// The same line, moved to its left.
export function beside([from, to], gap) {
  const [dx, dy] = [0, 1].map((axis) => ((to[axis] - from[axis]) / (distance(from, to) || 1)) * gap);
  return [from, to].map(([x, y]) => [x + dy, y - dx]);
}

export const box = ([x, y], across, up) => `M${x - across} ${y - up}h${2 * across}v${2 * up}h${-2 * across}z`;

// A LAN is a bar, with a row of ports if its switch is running.
export function symbol(role, point, unit) {
  const [x, y] = point;
  const r = radius(role, unit);
  if (role === "lan") return box(point, r, r * 0.42) + [-0.5, 0, 0.5].map((port) => box([x + port * r, y], r * 0.05, r * 0.05)).join("");
  if (role === "lan dead") return box(point, r, r * 0.42) + cross(point, r * 0.22);
  if (role === "source") return `${line([[x, y - r], [x + r, y], [x, y + r], [x - r, y]])}z`;
  if (role === "dead") return box(point, r, r) + cross(point, r * 0.5);
  return circle(point, r);
}

// An arrowhead part of the way along a link, or nothing if the link is too short for one.
export function arrow(from, to, size, share = 0.5) {
  const length = distance(from, to);
  if (length < 4.5 * size) return "";
  const [x, y] = between(from, to, share);
  const [dx, dy] = [0, 1].map((axis) => ((to[axis] - from[axis]) / length) * size);
  const corners = [[x + dx * 1.2, y + dy * 1.2], [x - dx - dy, y - dy + dx], [x - dx + dy, y - dy - dx]];
  return `${line(corners)}z`;
}
