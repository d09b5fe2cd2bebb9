// Building the network from the page. Routers and links are added and removed by running commands.

import { ask } from "./connection.js";
import { run } from "./console.js";
import { change, model, nameOf } from "./model.js";
import { expectAt, trueSpot } from "./places.js";

const promised = new Set(); // Names whose commands are still on their way.

// A to Z, then AA, AB and so on.
const letters = (n) => (n < 26 ? "" : letters(Math.floor(n / 26) - 1)) + String.fromCharCode(65 + (n % 26));

function freeName() {
  for (let n = 0; ; n++) if (!model.ids.has(letters(n)) && !promised.has(letters(n))) return letters(n);
}

// Adds a router at a spot on the map. With no spot, the server chooses a free one, and the router
// is selected so that the user can see where it is.
export async function addRouter(spot) {
  const name = freeName();
  promised.add(name);
  const { position } = spot ? await ask("locate", { point: trueSpot(spot) }) : {};
  expectAt(name, spot);
  await run(["router", name, "add", ...(position ? [`x=${position[0]}`, `y=${position[1]}`] : [])]);
  expectAt(name, undefined);
  promised.delete(name);
  if (!spot && model.ids.has(name)) change({ selected: { node: model.ids.get(name) } });
}

export const addLink = (from, to) => run(["link", from, to, "add"]);

export function remove({ node, link }) {
  run(link ? ["link", nameOf(link.a), nameOf(link.b), "remove"] : ["router", nameOf(node), "remove"]);
}

export const toggleDrawing = () => change({ drawing: !model.drawing });
