// Steps through one join, message by message, from the routers' trace.

import { ask } from "./connection.js";
import { notify } from "./console.js";
import { $, el, number, table } from "./dom.js";
import { change } from "./model.js";
import { storyScene } from "./scene.js";

const PACE = 1500;
const LISTED = 60; // Steps listed on each side of the current one. A large join has thousands.
let story = null;
let steps = [];
let taken = 0;
let player = null;

export async function openStory(group, node) {
  const reply = await ask("explain", { group, node });
  if (reply.error) return notify(reply.error);
  story = reply;
  const keys = Object.keys(story.columns);
  const rows = story.candidates.map((row) => keys.map((key) => row[key]));
  const toggle = ({ target }) => chooseSteps(target.checked);
  $("explanation").replaceChildren(...[
    el("div", { class: "row" }, el("h2", { class: "grow" }, "Why there?"), el("button", { click: closeStory }, "Close")),
    el("p", { class: "quiet" }, story.rule),
    rows.length > 0 && el("div", { class: "scroll short", id: "candidates", tabindex: 0 },
      table(Object.values(story.columns), rows, (index) => (story.candidates[index].outcome === "chosen" ? "chosen" : null))),
    el("p", { class: "bold" }, story.conclusion),
    el("div", { class: "row" }, el("h3", { class: "grow" }, "Steps"),
      story.steps.some((step) => step.bookkeeping)
        && el("label", { class: "quiet" }, el("input", { type: "checkbox", change: toggle }), " with bookkeeping")),
    el("ol", { id: "steps", class: "scroll" }),
  ].filter(Boolean));
  $("explanation").hidden = $("stepper").hidden = false;
  chooseSteps(false);
  $("next").focus();
}

export function closeStory() {
  play(false);
  $("explanation").hidden = $("stepper").hidden = true;
  change({ story: null });
}

export function moveStory(by) {
  play(false);
  goTo(taken + by);
}

function chooseSteps(withBookkeeping) {
  steps = story.steps.filter((step) => withBookkeeping || !step.bookkeeping);
  play(false);
  goTo(0);
}

function goTo(count) {
  taken = Math.min(steps.length, Math.max(0, count));
  const opening = steps.length ? "Press Next or → to follow it message by message." : story.conclusion;
  $("caption").textContent = steps[taken - 1]?.text ?? opening;
  $("progress").textContent = `${taken} of ${steps.length}`;
  $("back").setAttribute("aria-disabled", taken === 0);
  $("next").setAttribute("aria-disabled", taken === steps.length);
  const first = Math.max(0, taken - LISTED);
  $("steps").replaceChildren(...steps.slice(first, taken + LISTED).map((step, offset) =>
    el("li", { click: () => moveStory(first + offset + 1 - taken), "aria-current": first + offset + 1 === taken ? "step" : null },
      el("span", { class: "quiet" }, `${number(step.time, 1)} ms`), el("span", {}, step.text))));
  $("steps").querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
  if (taken === steps.length) play(false);
  change({ story: { title: story.title, scene: storyScene(story, steps.slice(0, taken)) } });
}

function play(on) {
  clearInterval(player);
  // A long story goes faster, and takes about a minute.
  player = on ? setInterval(() => goTo(taken + 1), Math.max(100, Math.min(PACE, 60000 / steps.length))) : null;
  $("play").textContent = on ? "Pause" : "Play";
  if (on) goTo(taken === steps.length ? 1 : taken + 1);
}

export function startExplainer() {
  $("back").addEventListener("click", () => moveStory(-1));
  $("next").addEventListener("click", () => moveStory(1));
  $("play").addEventListener("click", () => play(player === null));
}
