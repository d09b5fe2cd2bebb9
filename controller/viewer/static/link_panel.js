// The selected link: its settings, which can be changed, and what it has carried each way.

import { toggleFault } from "./actions.js";
import { remove } from "./build.js";
import { poller } from "./connection.js";
import { run } from "./console.js";
import { $, button, el, number, refill, table } from "./dom.js";
import { rateOf } from "./load.js";
import { isLan, model, nameOf } from "./model.js";

const exact = (value) => Number(value.toPrecision(6));
const percent = (share) => `${exact(100 * share)}%`;

function prefixed(bits) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(1, bits)) / 3));
  return [exact(bits / 1000 ** power), `${["", "k", "M", "G"][power]}bit`];
}

// Each setting as the `link` command takes it, and what it means.
const SETTINGS = {
  cost: [exact, "What routes and trees by cost add up"],
  delay: [(ms) => `${exact(ms)}ms`, "Such as 10ms"],
  bandwidth: [(bits) => prefixed(bits).join(""), "Such as 10Mbit, or none for no limit"],
  queue: [String, "Packets that may wait for the bandwidth"],
  loss: [percent, "Such as 2%"],
  burst: [exact, "The mean length of a run of lost packets, or none for independent losses"],
  jitter: [(ms) => `${exact(ms)}ms`, "Such as 2ms"],
  duplicate: [percent, "Such as 1%"],
  mtu: [exact, "The size of the largest packet from a host, or none for no limit"],
  priority: [String, "The router with the highest becomes the LAN's designated router"],
};

const poll = poller("link");
const [form, counts] = [el("form", { id: "link-settings" }), el("div", { id: "link-counts" })];
let way = "both";
let openings = 0;

function settingsForm(ends, settings) {
  // Only a cable has a priority. That and its cost belong to the direction into the LAN.
  const has = (side, name) => name in settings[side] && !(side && "priority" in settings[side] && ["cost", "priority"].includes(name));
  const sides = (name) => ({ both: [0, 1], 0: [0], 1: [1] })[way].filter((side) => has(side, name));
  const inputs = Object.entries(SETTINGS).filter(([name]) => sides(name).length).map(([name, [typed, title]]) => {
    const values = new Set(sides(name).map((side) => settings[side][name]).map((value) => (value === null ? "none" : String(typed(value)))));
    const shown = values.size > 1 ? { placeholder: "differs" } : { value: [...values][0] };
    return el("input", { name, title, autocomplete: "off", spellcheck: "false", ...shown });
  });
  form.onsubmit = (event) => {
    event.preventDefault();
    const changes = inputs.filter(({ value, defaultValue }) => value.trim() && value !== defaultValue)
      .map(({ name, value }) => `${name}=${value.replaceAll(" ", "")}`);
    if (changes.length) run(["link", ...(way === "1" ? ends.toReversed() : ends), ...(way === "both" ? [] : ["oneway"]), ...changes]);
  };
  const choose = ({ target }) => {
    way = target.value;
    refill(form, [ends, settings, way], () => settingsForm(ends, settings));
  };
  const ways = [["both", "Both ways"], ["0", ends.join(" → ")], ["1", ends.toReversed().join(" → ")]];
  return [
    ...inputs.map((input) => el("label", {}, input.name, input)),
    el("div", { class: "row" },
      el("select", { class: "grow", "aria-label": "Direction", change: choose },
        ways.map(([value, text]) => el("option", { value, selected: value === way ? "" : null }, text))),
      el("button", {}, "Apply")),
  ];
}

function countsTable(ends, totals, rates) {
  const speed = ({ bytes }) => `${number(prefixed(8 * bytes)[0])} ${prefixed(8 * bytes)[1]}/s`;
  return [table(["Data", `To ${ends[1]}`, `To ${ends[0]}`], [
    ...["Packets", "Bytes", "Dropped"].map((caption, column) => [caption, ...totals.map((total) => total[column])]),
    ["Packets a second", ...rates.map(({ packets }) => packets)],
    ["Rate", ...rates.map(speed)],
  ])];
}

export function showLink(panel, link) {
  const ends = [nameOf(link.a), nameOf(link.b)];
  refill(panel, ["link", ends, link.cut], () => {
    $("spoken").textContent = `${isLan(link.b) ? "Cable" : "Link"} from ${ends.join(" to ")}.${link.cut ? " Cut." : ""}`;
    way = "both";
    openings++;
    for (const part of [form, counts]) refill(part, null, () => []);
    return [
      el("h2", {}, ends.join(" – ")),
      el("div", { class: "row" },
        button(link.cut ? "Restore link" : "Cut link", () => toggleFault({ link }), link.cut ? "primary grow" : "danger grow"),
        button("Remove link", () => remove({ link }), "danger grow")),
      counts,
      form,
    ];
  });
  poll([openings, model.version, Math.floor(4 * model.now)], { a: ends[0], b: ends[1] }, (answer) => {
    if (answer.error || model.selected?.link !== link) return;
    const rates = [rateOf(link.a, link.b), rateOf(link.b, link.a)];
    refill(form, [ends, answer.settings, way], () => settingsForm(ends, answer.settings));
    refill(counts, [ends, answer.counts, rates], () => countsTable(ends, answer.counts, rates));
  });
}
