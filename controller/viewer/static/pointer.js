// The mouse and touch on a map: select, drag a router or a LAN, pan, zoom, and draw.

import { toggleFault, toggleMember } from "./actions.js";
import { addLink, drawNode } from "./build.js";
import { change, isLan, model } from "./model.js";
import { drop } from "./places.js";
import { between, distance } from "./shapes.js";

const SLACK = 4; // Pixels that a click may wander before it is a drag.
const DOUBLE_CLICK = 600; // Milliseconds.

function nearest(distances, within) {
  const best = distances.reduce((found, value, index) => (value < distances[found] ? index : found), 0);
  return distances[best] <= within ? best : undefined;
}

function distanceToLink(point, from, to) {
  const along = [0, 1].reduce((sum, axis) => sum + (point[axis] - from[axis]) * (to[axis] - from[axis]), 0);
  return distance(point, between(from, to, Math.min(1, Math.max(0, along / (distance(from, to) ** 2 || 1)))));
}

function pick(map, point) {
  // Draw first if a node has been added since the map was last drawn.
  if (model.present.some(({ id }) => !map.points[id])) map.draw(map.scene);
  const node = model.present[nearest(model.present.map(({ id }) => distance(point, map.points[id]) - map.radius(id)), map.unit * 0.7)];
  if (node) return { node: node.id };
  const labelled = map.captions.targetAt(point);
  if (labelled) return labelled;
  const link = model.links[nearest(model.links.map((each) => distanceToLink(point, ...map.ends(each))), 9)];
  return link ? { link } : null;
}

export function attachPointer(map) {
  const listen = (type, listener, options) => map.svg.addEventListener(type, listener, options);
  const at = (event) => {
    const { left, top } = map.svg.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  const farEnd = (point) => model.nodes[pick(map, point)?.node];
  let drag = null;
  let press = null;
  const endDrag = () => {
    drag = null;
    change({ draft: null });
  };

  listen("pointerdown", (event) => {
    if (event.button || !event.isPrimary) return;
    const [point, time] = [at(event), event.timeStamp];
    // Selecting a held may move its label, so a double click keeps the first click's target.
    const again = press && time - press.time < DOUBLE_CLICK && distance(point, press.point) <= SLACK;
    const under = pick(map, point);
    press = { point, time, target: again ? press.target : under };
    const held = !under?.byName && model.nodes[under?.node];
    const draws = model.drawing && !model.story && !event.shiftKey;
    drag = { last: point, target: press.target, held, draws, again, moved: false };
    map.svg.setPointerCapture(event.pointerId);
  });
  listen("pointermove", (event) => {
    const point = at(event);
    if (!drag) {
      const target = pick(map, point);
      // Hovering over a label does not highlight its held, as that would move the label away.
      const hovered = target?.byName ? null : target;
      map.svg.classList.toggle("pointing", target !== null);
      if (JSON.stringify(hovered) !== JSON.stringify(model.hovered)) change({ hovered });
    } else if (event.isPrimary && (drag.moved || distance(point, drag.last) > SLACK)) {
      if (drag.held && drag.draws) model.draft = { node: drag.held.id, to: farEnd(point) ?? map.view.toWorld(point) };
      else if (drag.held) Object.assign(drag.held, map.view.toWorld(point));
      else map.view.pan(point[0] - drag.last[0], point[1] - drag.last[1]);
      Object.assign(drag, { last: point, moved: true });
      change();
    }
  });
  listen("pointerup", (event) => {
    if (!drag || !event.isPrimary) return;
    const { target, held, draws, again, moved } = drag;
    const other = model.draft && farEnd(at(event));
    if (other && other !== held) addLink(held.name, other.name);
    else if (moved && held && !draws) drop(held);
    else if (!moved && !target && draws && !again) drawNode(map.view.toWorld(press.point));
    if (!moved) change({ selected: target });
    endDrag();
  });
  listen("pointercancel", endDrag);
  listen("pointerleave", () => change({ hovered: null }));
  listen("dblclick", () => {
    const target = model.story ? null : press?.target;
    if (target?.node !== undefined && !isLan(target.node)) toggleMember(target.node);
    else if (target) toggleFault(target);
  });
  listen("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    map.view.zoom(Math.exp(-pixels * (event.ctrlKey ? 0.01 : 0.002)), at(event));
  }, { passive: false });
}
