// Starts the page once the server has said what the network is.

import { fit } from "./camera.js";
import { on } from "./connection.js";
import { startConsole } from "./console.js";
import { closeStory, openStory, startExplainer } from "./explainer.js";
import { startGroups } from "./groups.js";
import { startHeader } from "./header.js";
import { startInspector } from "./inspector.js";
import { attachKeyboard } from "./keyboard.js";
import { change, groupNamed, model, setState, setTopology } from "./model.js";
import { startPanes } from "./panes.js";

// The map follows the console, to whichever group a command was about.
function follow({ command, group, node }) {
  if (command === "explain") return openStory(group, node);
  if (!groupNamed(group)) return;
  if (model.story) closeStory();
  if (group !== model.current && group !== model.rival) change({ current: group, rival: null });
}

on("topology", (topology) => {
  setTopology(topology);
  fit();
  const map = startPanes();
  startHeader(topology, map);
  startGroups();
  startInspector();
  startExplainer();
  startConsole(follow);
  attachKeyboard(map);
});
on("state", setState);
