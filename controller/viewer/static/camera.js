// Pan and zoom. Maps side by side share one camera, so they always show the same part.

import { change, model } from "./model.js";

const GLIDE = 400; // Milliseconds.
const camera = { x: 0.5, y: 0.5, zoom: 1, width: 1, height: 1, large: false };
let gliding = null;

// `least` is the smallest part of the map that may fill the picture.
function framing(nodes, least) {
  if (!nodes.length) return { x: 0.5, y: 0.5, zoom: 1, width: 1, height: 0.6 };
  const range = (axis) => nodes.reduce(
    ([low, high], node) => [Math.min(low, node[axis]), Math.max(high, node[axis])],
    [Infinity, -Infinity]);
  const [[left, right], [top, bottom]] = [range("x"), range("y")];
  least ??= Math.max(right - left, bottom - top) / 4 || 0.6;
  const [width, height] = [Math.max(right - left, least), Math.max(bottom - top, least)];
  return { x: (left + right) / 2, y: (top + bottom) / 2, zoom: 1, width, height };
}

// Zooms to show the given routers, or all of them. Returns a function that restores the view.
export function fit(nodes) {
  const before = { ...camera };
  cancelAnimationFrame(gliding);
  Object.assign(camera, nodes ? framing(nodes, 0.25) : framing(model.present), { large: model.present.length > 100 });
  change();
  return () => Object.assign(camera, before);
}

// Zooms to show all the routers, with an animation so that the eye can follow.
function glide() {
  const [from, to, began] = [{ ...camera }, framing(model.present), performance.now()];
  cancelAnimationFrame(gliding);
  (function step() {
    const share = Math.min(1, (performance.now() - began) / GLIDE);
    for (const key in to) camera[key] = from[key] + (to[key] - from[key]) * share * (2 - share);
    change();
    if (share < 1) gliding = requestAnimationFrame(step);
  })();
}

// Returns the conversions between map and screen coordinates for a map of this many pixels.
export function view(width, height) {
  const margins = camera.large ? [70, 50] : [Math.min(240, width * 0.22), 100];
  const room = [(width - margins[0]) / camera.width, (height - margins[1]) / camera.height];
  // The picture may be stretched along one axis to fill the map. More stretching is allowed if the
  // map is narrow, or if Spread has already distorted it.
  const most = Math.min(...room) * (model.spread ? 2.2 : width < 1.3 * height ? 1.7 : 1.3);
  const [across, down] = room.map((scale) => Math.max(Math.min(scale, most), 20 / Math.max(camera.width, camera.height)) * camera.zoom);
  const toWorld = ([x, y]) => ({ x: camera.x + (x - width / 2) / across, y: camera.y + (y - height / 2) / down });
  const toScreen = ({ x, y }) => [width / 2 + (x - camera.x) * across, height / 2 + (y - camera.y) * down];
  const sees = ([x, y], margin = 0) => x >= margin && y >= margin && x <= width - margin && y <= height - margin;

  function pan(dx, dy) {
    camera.x -= dx / across;
    camera.y -= dy / down;
    change();
  }

  function zoom(factor, point = [width / 2, height / 2]) {
    const before = camera.zoom;
    const fixed = toWorld(point);
    camera.zoom = Math.min(400, Math.max(0.2, before * factor));
    for (const axis of "xy") camera[axis] = fixed[axis] + ((camera[axis] - fixed[axis]) * before) / camera.zoom;
    change();
  }

  function reveal(node, leastZoom = 0) {
    if (camera.zoom >= leastZoom && sees(toScreen(node), 15)) return;
    Object.assign(camera, { x: node.x, y: node.y, zoom: Math.max(camera.zoom, leastZoom) });
    change();
  }

  // Zooms to fit if new routers lie outside the picture, or if all routers are drawn in one clump.
  function include(nodes) {
    const [x, y] = toScreen(nodes[0]);
    const isHuddle = model.present.length > 1 && model.present.map(toScreen).every(([u, v]) => Math.hypot(u - x, v - y) < 50);
    if (isHuddle || !nodes.every((node) => sees(toScreen(node)))) glide();
  }

  const framed = model.present.filter(({ x, y }) => Math.abs(x - camera.x) <= camera.width * 0.501 && Math.abs(y - camera.y) <= camera.height * 0.501);
  // Pixels from one router to the next.
  const spacing = Math.sqrt((camera.width * across * camera.height * down) / (framed.length || 1));
  return { width, height, spacing, toWorld, toScreen, sees, pan, zoom, reveal, include };
}
