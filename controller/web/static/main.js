// Starts the page once the server has said what the network is.

import { fit } from "./camera.js";
import { on } from "./connection.js";
import { startConsole } from "./console.js";
import { startDownloads } from "./downloads.js";
import { closeStory, openStory, startExplainer } from "./explainer.js";
import { startGroups } from "./groups.js";
import { listNames, startHeader } from "./header.js";
import { startInspector } from "./inspector.js";
import { attachKeyboard } from "./keyboard.js";
import { startLegend } from "./legend.js";
import { change, groupNamed, model, setState, setTopology } from "./model.js";
import { startMotion } from "./motion.js";
import { startPanes } from "./panes.js";
import { setPlaces } from "./places.js";

// After a console command about a group, shows that group on the map.
function follow({ command, group, node }) {
  if (command === "explain") return openStory(group, node);
  if (!groupNamed(group)) return;
  if (model.story) closeStory();
  if (group !== model.current && group !== model.rival) change({ current: group, rival: null });
}

function start(topology) {
  change({ drawing: !model.present.length });
  fit();
  const maps = startPanes();
  startHeader(topology, maps[0]);
  startLegend(maps[0]);
  startMotion(maps);
  startGroups();
  startInspector();
  startExplainer();
  startDownloads();
  startConsole(follow);
  attachKeyboard(maps[0]);
  return maps[0];
}

let map = null;
on("topology", (topology) => {
  setTopology(topology);
  const appeared = setPlaces([...topology.nodes.map((node, id) => [id, ...node]), ...topology.lans]);
  listNames();
  if (appeared.length) map?.view?.include(appeared);
  map ??= start(topology);
});
on("state", setState);
