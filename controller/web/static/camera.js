// Pan and zoom. Maps side by side share one camera, so they always show the same part.

import { change, model } from "./model.js";

const camera = { x: 0.5, y: 0.5, zoom: 1, width: 1, height: 1, count: 1 };

// Frames some routers, or all of them. Returns a function that goes back.
export function fit(nodes = model.nodes) {
  const before = { ...camera };
  const range = (axis) => nodes.reduce(
    ([least, most], node) => [Math.min(least, node[axis]), Math.max(most, node[axis])],
    [Infinity, -Infinity]);
  const [[left, right], [top, bottom]] = [range("x"), range("y")];
  const [x, y] = [(left + right) / 2, (top + bottom) / 2];
  const [width, height] = [Math.max(right - left, 0.25), Math.max(bottom - top, 0.25)];
  const inside = (node) => Math.abs(node.x - x) <= width / 2 + 1e-9 && Math.abs(node.y - y) <= height / 2 + 1e-9;
  Object.assign(camera, { x, y, zoom: 1, width, height, count: model.nodes.filter(inside).length });
  change();
  return () => Object.assign(camera, before);
}

// The camera as seen by a map of this many pixels.
export function view(width, height) {
  const margins = model.nodes.length > 100 ? [70, 50] : [Math.min(240, width * 0.22), 100];
  const room = [(width - margins[0]) / camera.width, (height - margins[1]) / camera.height];
  // The picture may stretch to fill the map: more if the map is narrow, or not to scale anyway.
  const most = Math.min(...room) * (model.spread ? 2.2 : width < 1.3 * height ? 1.7 : 1.3);
  const [across, down] = room.map((scale) => Math.max(Math.min(scale, most), 20) * camera.zoom);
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

  // Pixels from one router to the next.
  const spacing = Math.sqrt((camera.width * across * camera.height * down) / camera.count);
  return { width, height, spacing, toWorld, toScreen, sees, pan, zoom, reveal };
}
