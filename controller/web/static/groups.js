// The panel that creates, chooses and compares groups.

import { compareWith, isStreaming, joinAtRandom, send, toggleStream, unusedName } from "./actions.js";
import { run } from "./console.js";
import { $, el, focusMap, refill } from "./dom.js";
import { change, groupNamed, isLan, model, nameOf, watch } from "./model.js";

const fields = $("create").elements;
let creating = false;
let lastSelected = null;

function describeAlgorithm() {
  const { summary, options } = model.algorithms.find(({ name }) => name === fields.algorithm.value);
  $("summary").textContent = summary;
  fields.options.placeholder = options.map((name) => `${name}=`).join(" ");
}

async function create(event) {
  event.preventDefault();
  const words = ["group", fields.group.value, fields.source.value, fields.algorithm.value];
  const reply = await run(words, fields.options.value);
  if (reply.error) return;
  creating = false;
  change({ current: reply.group, rival: null });
  focusMap();
}

function compare() {
  const [, kind, name] = $("rival").value.match(/^(\w+):(.*)/s);
  if (model.rival !== null) change({ rival: null });
  else if (kind === "algorithm") compareWith(name);
  else change({ rival: name });
}

function render() {
  const group = groupNamed(model.current);
  const names = model.groups.map(({ name, algorithm }) => [name, `${name} (${algorithm})`]);
  const option = (value, text, chosen) => el("option", { value, selected: chosen ? "" : null }, text);
  $("group-panel").hidden = Boolean(model.story);
  $("current").hidden = !group;
  $("create").hidden = Boolean(group) && !creating;
  $("new").setAttribute("aria-pressed", creating);
  $("stream").textContent = isStreaming(group) ? "Stop stream" : "Stream";
  $("sender").placeholder = group ? nameOf(group.source) : "";
  refill($("group"), [names, model.current], () => names.map(([name, text]) => option(name, text, name === model.current)));
  refill($("rival"), [names, model.current, model.rival], () => [
    ...names.filter(([name]) => name !== model.current).map(([name, text]) => option(`group:${name}`, text, name === model.rival)),
    el("optgroup", { label: "The same members with" }, model.algorithms.filter(({ name }) => name !== group?.algorithm)
      .map(({ name, summary }) => option(`algorithm:${name}`, `${name} – ${summary}`))),
  ]);
  $("rival").disabled = model.rival !== null;
  $("compare").setAttribute("aria-pressed", model.rival !== null);
  const joinOptions = model.algorithms.find(({ name }) => name === group?.algorithm)?.join_options ?? [];
  $("join-options").placeholder = joinOptions.map((name) => (name === "for" ? "for=30s" : `${name}=`)).join(" ");
  if (model.selected !== lastSelected && model.selected?.node !== undefined && !isLan(model.selected.node)) fields.source.value = nameOf(model.selected.node);
  lastSelected = model.selected;
}

export function startGroups() {
  fields.algorithm.append(...model.algorithms.map(({ name }) => el("option", {}, name)));
  fields.algorithm.value = "wave";
  describeAlgorithm();
  fields.algorithm.addEventListener("change", describeAlgorithm);
  $("create").addEventListener("submit", create);
  $("compare").addEventListener("click", compare);
  $("group").addEventListener("change", ({ target: { value } }) =>
    change({ current: value, rival: value === model.rival ? model.current : model.rival }));
  $("new").addEventListener("click", () => {
    creating = !creating;
    fields.group.value = unusedName("tv");
    change();
  });
  $("remove").addEventListener("click", () => run(["ungroup", model.current]).then(focusMap));
  $("send").addEventListener("click", send);
  $("stream").addEventListener("click", toggleStream);
  $("sender").addEventListener("input", () => change());
  $("crowd").addEventListener("click", joinAtRandom);
  watch(render);
}
