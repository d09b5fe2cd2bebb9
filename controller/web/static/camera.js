// Pan and zoom. Maps side by side share one camera, so they always show the same part.

import { change, model } from "./model.js";

const camera = { x: 0.5, y: 0.5, zoom: 1, width: 1, height: 1 };

export function fit() {
  const range = (axis) => model.nodes.reduce(
    ([least, most], node) => [Math.min(least, node[axis]), Math.max(most, node[axis])],
    [Infinity, -Infinity]);
  const [[left, right], [top, bottom]] = [range("x"), range("y")];
  camera.x = (left + right) / 2;
  camera.y = (top + bottom) / 2;
  Object.assign(camera, { zoom: 1, width: right - left || 0.1, height: bottom - top || 0.1 });
  change();
}

// The camera as seen by a map of this many pixels.
export function view(width, height) {
  const margins = model.nodes.length > 100 ? [50, 40] : [Math.min(190, width * 0.2), 90];
  const fitted = Math.min((width - margins[0]) / camera.width, (height - margins[1]) / camera.height);
  const scale = Math.max(fitted, 20) * camera.zoom;
  const toWorld = ([x, y]) => ({ x: camera.x + (x - width / 2) / scale, y: camera.y + (y - height / 2) / scale });
  const toScreen = ({ x, y }) => [width / 2 + (x - camera.x) * scale, height / 2 + (y - camera.y) * scale];
  const sees = ([x, y], margin = 0) => x >= margin && y >= margin && x <= width - margin && y <= height - margin;

  function pan(dx, dy) {
    camera.x -= dx / scale;
    camera.y -= dy / scale;
    change();
  }

  function zoom(factor, point = [width / 2, height / 2]) {
    const before = camera.zoom;
    const fixed = toWorld(point);
    camera.zoom = Math.min(400, Math.max(0.4, before * factor));
    for (const axis of "xy") camera[axis] = fixed[axis] + ((camera[axis] - fixed[axis]) * before) / camera.zoom;
    change();
  }

  function reveal(node, leastZoom = 0) {
    if (camera.zoom >= leastZoom && sees(toScreen(node), 15)) return;
    Object.assign(camera, { x: node.x, y: node.y, zoom: Math.max(camera.zoom, leastZoom) });
    change();
  }

  const area = Math.max(camera.width, 0.3) * Math.max(camera.height, 0.3) * scale ** 2;
  const spacing = Math.sqrt(area / model.nodes.length); // Pixels from one router to the next.
  return { width, height, spacing, toWorld, toScreen, sees, pan, zoom, reveal };
}
