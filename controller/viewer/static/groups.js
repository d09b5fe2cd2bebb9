// The panel that creates, chooses and compares groups.

import { compareWith, isStreaming, joinAtRandom, send, toggleStream, unusedName } from "./actions.js";
import { run } from "./console.js";
import { $, el, focusMap, refill } from "./dom.js";
import { change, groupNamed, isLan, model, nameOf, watch } from "./model.js";
import { algorithmMenu, chosenOptions, onRouterClicked, startOptions } from "./options.js";

const fields = $("create").elements;
let creating = false;
let lastSelected = null;

async function create(event) {
  event.preventDefault();
  const words = ["group", fields.group.value, fields.source.value, fields.algorithm.value];
  const reply = await run([...words, ...chosenOptions()]);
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
    ...algorithmMenu(({ name, summary }) => name !== group?.algorithm && option(`algorithm:${name}`, `${name} – ${summary}`)),
  ]);
  $("rival").disabled = model.rival !== null;
  $("compare").setAttribute("aria-pressed", model.rival !== null);
  const joinOptions = model.algorithms.find(({ name }) => name === group?.algorithm)?.join_options ?? [];
  $("join-options").placeholder = joinOptions.map((name) => (name === "for" ? "for=30s" : `${name}=`)).join(" ");
  if (model.selected !== lastSelected && model.selected?.node !== undefined && !isLan(model.selected.node)) onRouterClicked(nameOf(model.selected.node));
  lastSelected = model.selected;
}

export function startGroups() {
  startOptions();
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
