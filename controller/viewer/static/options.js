// The form for a new group: the menu of algorithms, and a field for each option of the chosen one.

import { $, el } from "./dom.js";
import { model } from "./model.js";

// The hint in a field that has no default, by the option's kind.
const EXAMPLES = { delay: "in ms", duration: "in s", bandwidth: "in bit/s", router: "click a router", routers: "click a router" };

const fields = $("create").elements;
let forRouter = fields.source; // The field that a click on a router fills in.

// The algorithms as a menu's groups. `item` makes the option for one, or returns false to leave it out.
export const algorithmMenu = (item) =>
  [...Map.groupBy(model.algorithms, ({ family }) => family)].map(([family, some]) => el("optgroup", { label: family }, some.map(item)));

function awaitRouter(field) {
  forRouter.classList.remove("awaiting");
  forRouter = field;
  field.classList.add("awaiting");
}

export function onRouterClicked(name) {
  forRouter.value = name;
  if (forRouter === fields.source) awaitRouter($("options").querySelector("[list]:placeholder-shown") ?? fields.source);
}

function fieldFor({ name, kind, choices, usual }) {
  const words = kind === "flag" ? ["true", "false"] : choices;
  if (words.length) {
    const shown = kind === "flag" ? (usual ?? "false").toLowerCase() : usual;
    return el("select", { "data-option": name }, el("option", { value: "" }, shown ?? ""), words.filter((word) => word !== shown).map((word) => el("option", {}, word)));
  }
  const takesRouter = kind === "router" || kind === "routers";
  return el("input", {
    "data-option": name, placeholder: usual ?? EXAMPLES[kind] ?? "", autocomplete: "off", list: takesRouter ? "routers" : null,
    ...(takesRouter && { focus: ({ target }) => awaitRouter(target) }),
  });
}

function showOptions() {
  const { summary, options } = model.algorithms.find(({ name }) => name === fields.algorithm.value);
  $("summary").textContent = summary;
  $("options").replaceChildren(...options.map((option) => el("label", {}, el("span", {}, option.name), fieldFor(option))));
  awaitRouter((fields.source.value && $("options").querySelector("[list]")) || fields.source);
}

// The options that the user has set, as the words of a `group` command.
export const chosenOptions = () => [...$("options").querySelectorAll("[data-option]")]
  .filter(({ value }) => value.trim()).map(({ dataset, value }) => `${dataset.option}=${value.trim()}`);

export function startOptions() {
  fields.algorithm.append(...algorithmMenu(({ name }) => el("option", {}, name)));
  fields.algorithm.value = "wave";
  showOptions();
  fields.algorithm.addEventListener("change", showOptions);
  fields.source.addEventListener("focus", () => awaitRouter(fields.source));
}
