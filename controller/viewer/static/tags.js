// A router's roles on a LAN. It may be on several, so each is a tag on its cable.

import { svg } from "./dom.js";
import { between, distance } from "./shapes.js";

export const TAGS = {
  dr: { text: "DR", meaning: "designated router" },
  winner: { text: "AW", meaning: "Assert winner" },
};

// `box` is [x, y, width, height].
export const tag = (kind, [x, y, width, height], attributes = {}) => svg("g", { class: `tag ${kind}`, ...attributes },
  svg("rect", { x, y, width, height, rx: 3 }),
  svg("text", { x: x + width / 2, y: y + height * 0.77, "font-size": height * 0.75, "text-anchor": "middle" }, TAGS[kind].text));

// `cables` lists [router, lan] by kind of tag. Returns each tag's kind, router, LAN and box.
export function placeTags(map, cables) {
  const [width, height] = [map.em * 1.75, map.em * 1.05];
  const all = Object.entries(cables).flatMap(([kind, some]) => some.map(([router, lan]) => ({ kind, router, lan })));
  return all.map((each) => {
    const [from, to] = [map.points[each.router], map.points[each.lan]];
    const [x, y] = between(from, to, Math.min(0.5, (map.radius(each.router) + width) / distance(from, to)));
    // Two tags stand across the cable, so that they hide little of it.
    const together = all.filter(({ router, lan }) => router === each.router && lan === each.lan);
    const aside = together.indexOf(each) - (together.length - 1) / 2;
    const isLevel = Math.abs(to[0] - from[0]) > Math.abs(to[1] - from[1]);
    const [left, top] = isLevel ? [x, y + aside * (height + 2)] : [x + aside * (width + 2), y];
    return { ...each, box: [left - width / 2, top - height / 2, width, height] };
  });
}
