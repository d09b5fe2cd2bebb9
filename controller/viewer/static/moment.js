// Which moment the page shows: the present, as the server tells it, or a step of the trace.

import { change, setState, setTopology } from "./model.js";
import { pastState, pastTopology } from "./past.js";
import { setPlaces } from "./places.js";
import { everyGroup, stateAfter } from "./trace.js";

const present = { topology: null, state: null };
let past = null; // { count, time, message }, where `count` is the number of steps taken.
let drawn = "";
let onTopology = () => {};

function show() {
  const state = past && stateAfter(past.count);
  const topology = past ? pastTopology(present.topology, state) : present.topology;
  const key = JSON.stringify([topology.nodes, topology.lans, topology.links, topology.removed]);
  if (key !== drawn) {
    drawn = key;
    setTopology(topology);
    onTopology(topology, setPlaces([...topology.nodes.map((node, id) => [id, ...node]), ...topology.lans]));
  }
  change({ past: past && { ...past, state } });
  if (past) setState(pastState(present.topology, present.state, state));
  else if (present.state) setState(present.state);
}

// `listener` is called with each new topology on show, and the nodes that have appeared in it.
export const watchTopology = (listener) => { onTopology = listener; };

export function setPresent(news) {
  Object.assign(present, news);
  if (!past || news.topology) show();
}

// With null, the present is shown again.
export function setPast(moment) {
  if (!moment && !past) return;
  past = moment;
  show();
}

// A recording has no present. It needs one only to list its groups.
export const startRecording = () => setPresent({ state: pastState(present.topology, null, { ...stateAfter(0), ...everyGroup() }) });
