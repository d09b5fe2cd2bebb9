// Starts the page once the server has said what the network is.

import { fit } from "./camera.js";
import { isRecording, on } from "./connection.js";
import { startConsole } from "./console.js";
import { startDownloads } from "./downloads.js";
import { closeStory, openStory, startExplainer } from "./explainer.js";
import { startGroups } from "./groups.js";
import { listNames, startHeader } from "./header.js";
import { startInspector } from "./inspector.js";
import { attachKeyboard } from "./keyboard.js";
import { startLegend } from "./legend.js";
import { change, groupNamed, model } from "./model.js";
import { setPresent, watchTopology } from "./moment.js";
import { startMotion, toggleSlowMotion } from "./motion.js";
import { startOpen } from "./open.js";
import { startPanes } from "./panes.js";

// After a console command about a group, shows that group on the map.
function follow({ command, group, node }) {
  if (command === "explain") return openStory(group, node);
  if (!groupNamed(group)) return;
  if (model.story) closeStory();
  if (command === "trace" && !model.slow) toggleSlowMotion();
  if (group !== model.current && group !== model.rival) change({ current: group, rival: null });
}

function start(topology) {
  document.body.classList.toggle("recorded", isRecording);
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
  startOpen();
  startConsole(follow);
  attachKeyboard(maps[0]);
  return maps[0];
}

let map = null;
watchTopology((topology, appeared) => {
  listNames();
  if (appeared.length) map?.view?.include(appeared);
  map ??= start(topology);
});

let isFirstState = true;
on("topology", (topology) => setPresent({ topology }));
on("state", (state) => {
  setPresent({ state });
  // A script that has started a trace means its messages to be seen.
  if (isFirstState && state.traced) toggleSlowMotion();
  isFirstState = false;
});
