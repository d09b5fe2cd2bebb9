// Slow motion: its bar, and the playing of the messages that the server reports.

import { ask, on } from "./connection.js";
import { $, counted, el, number, refill } from "./dom.js";
import { holdBack } from "./held_trees.js";
import { colourOf, wordsFor } from "./messages.js";
import { change, isLan, model, shownGroups, watch } from "./model.js";
import { Timeline } from "./timeline.js";

let timeline = new Timeline();
let trees = new Map(); // The links on show, by group and tree,
let treesBefore = new Map(); // and as they were before this run of messages.
let maps = [];
let paused = false;
let frame = null;
let lastStep = 0;
let usualDelay = 0;

export const asPlayed = (scene, group) => (model.slow && group?.tree ? holdBack(scene, group, timeline.pending, trees) : scene);

function describe() {
  const { idle, missed, now, began } = timeline;
  // What a switch passes on is no further message.
  const [played, waiting] = [timeline.played, timeline.waiting].map((messages) => messages.filter(({ from }) => !isLan(from)));
  const kinds = new Map();
  for (const { kind } of played) kinds.set(kind, (kinds.get(kind) ?? 0) + 1);
  refill($("kinds"), [...kinds], () => kinds.size
    ? [...kinds].map(([kind, count]) => el("li", {}, el("span", { class: `chip ${colourOf(kind)}` }, wordsFor(kind)), number(count)))
    : [el("li", {}, "Join, leave or cut a link, and watch the routers' messages.")]);
  $("playhead").textContent = [
    idle ? played.length && counted(played.length, "message") : `${number(1000 * (now - began), 1)} ms`,
    waiting.length && `${number(waiting.length)} to come`,
    missed && `${number(missed)} left out`,
  ].filter(Boolean).join(" · ");
  $("pause").textContent = paused ? "Resume" : "Pause";
  $("replay").disabled = !played.length;
  $("skip").disabled = idle;
}

function step(time) {
  const before = timeline.pending.length;
  if (!paused) timeline.advance(Math.min(time - lastStep, 250) / 1000 / $("pace").value, usualDelay);
  lastStep = time;
  frame = paused || timeline.idle ? null : requestAnimationFrame(step);
  if (timeline.pending.length !== before) change();
  draw();
}

function draw() {
  describe();
  maps.forEach((map, pane) => {
    const group = shownGroups()[pane]?.name;
    map.messages.draw(model.story ? [] : timeline.flying.filter((each) => [null, group].includes(each.group)), timeline.now);
  });
}

function play() {
  const delays = [...timeline.played, ...timeline.waiting].map(({ delay }) => delay).sort((a, b) => a - b);
  usualDelay = delays[delays.length >> 1];
  if (frame === null) lastStep = performance.now();
  frame ??= requestAnimationFrame(step);
  change();
}

const subscribe = () => ask("messages", { on: model.slow, routing: $("routing").checked });

export function toggleSlowMotion() {
  [timeline, trees, paused] = [new Timeline(), new Map(), false];
  // Once there are groups, routing messages are hidden by default, as they would swamp the groups'.
  $("routing").checked = !model.groups.length;
  change({ slow: !model.slow });
  subscribe();
  draw();
}

export function togglePause() {
  paused = !paused;
  play();
}

// `shown` are the maps, one for each pane.
export function startMotion(shown) {
  maps = shown;
  $("slow").addEventListener("click", toggleSlowMotion);
  $("routing").addEventListener("change", subscribe);
  $("pause").addEventListener("click", togglePause);
  $("skip").addEventListener("click", () => {
    timeline.skip();
    play();
  });
  $("replay").addEventListener("click", () => {
    timeline.rewind();
    [trees, paused] = [new Map(treesBefore), false];
    play();
  });
  on("messages", ({ sent, missed }) => {
    const wanted = [null, ...shownGroups().map(({ name }) => name)];
    const messages = sent.map(([time, from, to, delay, kind, group]) => ({ time, from, to, delay, kind, group }))
      .filter(({ group }) => wanted.includes(group));
    if (!model.slow || !messages.length) return;
    if (timeline.idle) treesBefore = new Map(trees);
    timeline.add(messages, missed);
    play();
  });
  watch(() => {
    $("slow").setAttribute("aria-pressed", model.slow);
    $("motion").hidden = !model.slow || Boolean(model.story);
    if (model.slow) draw();
  });
}
