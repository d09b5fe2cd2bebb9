// Slow motion: playing the traced messages on a slowed clock, and stepping through them.

import { ask, isRecording, on } from "./connection.js";
import { $, number } from "./dom.js";
import { showDetails, showRows } from "./message_list.js";
import { change, model, shownGroups, watch } from "./model.js";
import { setPast, startRecording } from "./moment.js";
import { addSteps, rowsFor, trace } from "./trace.js";

// The clock's speed is adjusted so that every hop takes between these multiples of a usual hop's time.
const [QUICKEST, SLOWEST] = [0.35, 2.5];
const LOOK_AHEAD = 500; // Rows among which messages under way are looked for.

let maps = [];
let rows = [];
let listed = ""; // What `rows` was made from.
let taken = 0; // The rows up to here have arrived.
let clock = 0; // In the network's seconds. It runs between the rows' times.
let paused = false;
let hasSteps = false; // Whether the server has answered since slow motion was turned on.
let usualDelay = 0;
let frame = null;
let lastFrame = 0;

const hopsAhead = () => rows.slice(taken, taken + LOOK_AHEAD).flatMap(({ hops, message }) => hops.map((hop) => ({ ...hop, message })));
const underWay = (hops) => hops.filter(({ start, delay }) => start <= clock && clock < start + delay);

function listRows() {
  const groups = shownGroups().map(({ name }) => name);
  const key = JSON.stringify([trace.version, groups, $("routing").checked]);
  if (key === listed) return;
  listed = key;
  const last = rows[taken - 1];
  rows = rowsFor(groups, $("routing").checked);
  const same = rows.findIndex(({ id }) => id === last?.id);
  taken = same >= 0 ? same + 1 : rows.findLastIndex(({ time }) => time <= last?.time) + 1;
  const delays = rows.slice(-LOOK_AHEAD).flatMap(({ hops }) => hops.map(({ delay }) => delay)).sort((a, b) => a - b);
  usualDelay = delays[delays.length >> 1] ?? 1;
  show();
  play();
}

// Shows the network as it was after the last row taken. While playing, the end is the present.
function show() {
  const row = rows[taken - 1];
  if (!isRecording && (!model.slow || !rows.length || (!paused && taken === rows.length))) return setPast(null);
  const start = rows[0] ? { count: rows[0].count - 1, time: rows[0].time } : { count: trace.steps.length, time: trace.steps.at(-1).time };
  const { sender, receiver } = row?.message ?? {};
  const path = row?.message && paused && [...new Set([sender, row.hops[0].to, receiver])];
  setPast({ count: (row ?? start).count, time: (row ?? start).time, message: path && { ...row.message, path } });
}

// Moves the clock on by a number of usual hops. Time in which nothing is under way is skipped.
function advance(hops) {
  while (hops > 1e-9 && taken < rows.length) {
    const ahead = hopsAhead();
    const flying = underWay(ahead);
    const next = Math.min(rows[taken].time, ...ahead.map(({ start }) => start).filter((start) => start > clock));
    const shortest = Math.min(...flying.map(({ delay }) => delay));
    const rate = Math.min(shortest / QUICKEST, Math.max(shortest / SLOWEST, usualDelay));
    const until = flying.length ? Math.max(clock, Math.min(next, clock + hops * rate)) : next;
    hops -= flying.length ? Math.max((until - clock) / rate, 1e-3) : 1e-3;
    clock = until;
    while (rows[taken]?.time <= clock) taken++;
  }
}

function animate(time) {
  const before = taken;
  if (!paused) advance(Math.min(time - lastFrame, 250) / 1000 / $("pace").value);
  lastFrame = time;
  if (isRecording && taken === rows.length) paused = true;
  frame = paused || taken === rows.length ? null : requestAnimationFrame(animate);
  if (taken !== before) show();
  draw();
}

function play() {
  if (frame === null) lastFrame = performance.now();
  frame ??= requestAnimationFrame(animate);
}

function draw() {
  // While paused, those that have only just set out would hide the chosen message.
  const flying = model.slow && !model.story ? underWay(hopsAhead()).filter(({ start }) => !paused || start < clock - 1e-5) : [];
  maps.forEach((map, pane) => {
    const group = shownGroups()[pane]?.name;
    map.messages.draw(flying.filter(({ message }) => [null, group].includes(message.group)), clock);
  });
  if (!model.slow) return;
  $("pause").textContent = paused ? "Play" : "Pause";
  $("earlier").disabled = $("first").disabled = taken === 0;
  $("later").disabled = taken === rows.length;
  $("last").disabled = taken === rows.length && (isRecording || !paused);
  Object.assign($("position"), { max: rows.length, value: taken });
  $("playhead").textContent = rows.length ? `${number(taken)} of ${number(rows.length)}` : "";
  showRows(rows, taken, goTo);
  showDetails(paused && rows[taken - 1], rows.length);
}

function goTo(count, { playing = false } = {}) {
  taken = Math.min(rows.length, Math.max(0, count));
  clock = rows[taken - 1]?.time ?? -Infinity;
  paused = !playing;
  show();
  change();
  play();
}

export const stepMotion = (by) => goTo(taken + by);

const goToEnd = () => goTo(Infinity, { playing: !isRecording });

export function togglePause() {
  if (paused && isRecording && taken === rows.length) return goTo(0, { playing: true });
  paused = !paused;
  show();
  change();
  play();
}

const subscribe = () => ask("trace", { on: model.slow, routing: $("routing").checked });

export function toggleSlowMotion() {
  if (isRecording) return;
  // Once there are groups, routing messages are left out by default, as they would swamp the groups'.
  $("routing").checked = !model.groups.length;
  hasSteps = false;
  change({ slow: !model.slow });
  goToEnd();
  subscribe().then(() => { hasSteps = true; });
}

function onSteps(news) {
  addSteps(news);
  if (isRecording) {
    startRecording();
    [paused, $("routing").checked] = [true, !model.groups.length];
    change({ slow: true });
  }
  listRows();
  // What was traced before slow motion was turned on is listed, but not played.
  if (!hasSteps && !isRecording) goToEnd();
}

// `shown` are the maps, one for each pane.
export function startMotion(shown) {
  maps = shown;
  $("slow").addEventListener("click", toggleSlowMotion);
  $("routing").addEventListener("change", () => subscribe().then(() => change()));
  $("pause").addEventListener("click", togglePause);
  $("first").addEventListener("click", () => goTo(0));
  $("earlier").addEventListener("click", () => stepMotion(-1));
  $("later").addEventListener("click", () => stepMotion(1));
  $("last").addEventListener("click", goToEnd);
  $("position").addEventListener("input", ({ target }) => goTo(Number(target.value)));
  on("steps", onSteps);
  watch(() => {
    $("slow").setAttribute("aria-pressed", model.slow);
    $("motion").hidden = !model.slow || Boolean(model.story);
    document.body.classList.toggle("tracing", !$("motion").hidden);
    if (model.slow) listRows();
    draw();
  });
}
