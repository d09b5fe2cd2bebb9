// Steps through one join, message by message, from the routers' trace.

import { fit } from "./camera.js";
import { ask } from "./connection.js";
import { fold, notify } from "./console.js";
import { $, el, focusMap, number, table } from "./dom.js";
import { change, model } from "./model.js";
import { storyScene } from "./scene.js";

const PACE = 1500;
const LISTED = 60; // Steps listed on each side of the current one. A large join has thousands.
let story = null;
let steps = [];
let taken = 0;
let player = null;
let restoreCamera = null;

// The last cell of each candidate's row is its outcome. The chosen one is shown with a star. Any
// other outcome is shown only if the row has no figures.
function candidates() {
  const rows = story.candidates.map((row) => {
    const [name, outcome, figures] = [row[0], row.at(-1), row.slice(1, -1)];
    if (outcome === "chosen") return [`★ ${name}`, ...figures];
    return outcome && figures.every((figure) => figure === null) ? [name, outcome] : [name, ...figures];
  });
  return table(story.columns, rows, (index) => (story.candidates[index].at(-1) === "chosen" ? "chosen" : null));
}

function frameStory() {
  const names = new Set([story.source, story.node, ...story.members, ...story.links.flat(), ...story.steps.flatMap((step) => step.path)]);
  for (const [, , lan] of story.across) names.add(model.nodes[lan].name);
  const goBack = fit(model.routers.length > 20 ? Object.values(model.nodes).filter(({ name }) => names.has(name)) : undefined);
  restoreCamera ??= goBack;
}

export async function openStory(group, node) {
  const reply = await ask("explain", { group, node });
  if (reply.error) return notify(reply.error);
  story = reply;
  const toggle = ({ target }) => chooseSteps(target.checked);
  $("explanation").replaceChildren(...[
    el("div", { class: "row" }, el("h2", { class: "grow" }, "Why there?"), el("button", { click: closeStory }, "Close")),
    el("p", { class: "quiet" }, story.rule),
    story.candidates.length > 0 && el("div", { class: "scroll short", id: "candidates", tabindex: 0 }, candidates()),
    el("p", { class: "bold" }, story.conclusion),
    el("div", { class: "row" }, el("h3", { class: "grow" }, "Steps"),
      story.steps.some((step) => step.bookkeeping)
        && el("label", { class: "quiet" }, el("input", { type: "checkbox", change: toggle }), " with bookkeeping")),
    el("ol", { id: "steps", class: "scroll" }),
  ].filter(Boolean));
  $("explanation").hidden = $("stepper").hidden = false;
  fold(true);
  frameStory();
  chooseSteps(false);
  $("next").focus();
}

export function closeStory() {
  play(false);
  if (document.activeElement.closest("#explanation, #stepper")) focusMap();
  $("explanation").hidden = $("stepper").hidden = true;
  fold(false);
  restoreCamera?.();
  restoreCamera = null;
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
  const suppresses = steps.some((step) => step.kind === "suppress");
  change({ story: { title: story.title, suppresses, scene: storyScene(story, steps.slice(0, taken)) } });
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
