// Building the network from the page. Routers, LANs and links are added and removed by running commands.

import { ask } from "./connection.js";
import { run } from "./console.js";
import { $ } from "./dom.js";
import { change, isLan, model, nameOf } from "./model.js";
import { expectAt, trueSpot } from "./places.js";

const promised = new Set(); // Names whose commands are still on their way.

// A to Z, then AA, AB and so on.
const letters = (n) => (n < 26 ? "" : letters(Math.floor(n / 26) - 1)) + String.fromCharCode(65 + (n % 26));

const NAMES = { router: letters, lan: (n) => `lan${n + 1}` };

function freeName(nth) {
  for (let n = 0; ; n++) if (!model.ids.has(nth(n)) && !promised.has(nth(n))) return nth(n);
}

// Adds a "router" or a "lan" at a spot on the map. With no spot, the server chooses a free one, and
// the new node is selected so that the user can see where it is.
export async function addNode(kind, spot) {
  const name = freeName(NAMES[kind]);
  const options = kind === "lan" && model.drawing && $("tool").value === "snooping" ? ["snooping=true"] : [];
  promised.add(name);
  const { position } = spot ? await ask("locate", { point: trueSpot(spot) }) : {};
  expectAt(name, spot);
  await run([kind, name, "add", ...options, ...(position ? [`x=${position[0]}`, `y=${position[1]}`] : [])]);
  expectAt(name, undefined);
  promised.delete(name);
  if (!spot && model.ids.has(name)) change({ selected: { node: model.ids.get(name) } });
}

// Adds what is chosen beside Draw.
export const drawNode = (spot) => addNode($("tool").value === "router" ? "router" : "lan", spot);

export const addLink = (from, to) => run(["link", from, to, "add"]);

export function remove({ node, link }) {
  run(link ? ["link", nameOf(link.a), nameOf(link.b), "remove"] : [isLan(node) ? "lan" : "router", nameOf(node), "remove"]);
}

export const toggleDrawing = () => change({ drawing: !model.drawing });
