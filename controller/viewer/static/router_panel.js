// The selected router, with its links and its own tables.

import { toggleFault, toggleMember } from "./actions.js";
import { remove } from "./build.js";
import { on, poller } from "./connection.js";
import { $, button, el, refill, table } from "./dom.js";
import { openStory } from "./explainer.js";
import { change, groupNamed, hostsAt, lanStates, model, nameOf } from "./model.js";
import { mroute, refreshMroute } from "./mroute.js";
import { hostsTable, linkForm, linksTable } from "./panel_parts.js";
import { tunnelsOf } from "./scene.js";

const poll = poller("router");
let metric = "cost";
let tables = null; // The server's last answer, with the node and group that it is about.
let routeChanges = 0; // Rises when routes may have changed, which the server's state does not show.
let wasBusy = false;

const { compare } = new Intl.Collator("en", { numeric: true });
const byName = ([a], [b]) => compare(a, b);

function standing(node, group, place) {
  if (model.dead.has(node)) return "Down.";
  const lans = lanStates().filter(({ dr }) => dr === node).map(({ id }) => nameOf(id));
  return [group && placeIn(group, node, place), lans.length > 0 && `Designated router of ${lans.join(", ")}.`].filter(Boolean).join(" ");
}

function placeIn(group, node, place) {
  const role = node === group.source ? "The source of" : group.members.includes(node) ? "A member of"
    : [group.tree, ...group.tree?.others ?? []].some((tree) => tree?.links.flat().includes(node)) ? "Relays for" : "Not in";
  const rp = group.rps.includes(node) ? ` Its ${group.root}.` : "";
  const children = place?.children.map(([name, tag]) => (tag ? `${name} (${tag})` : name)) ?? [];
  const tunnels = tunnelsOf(group).filter((path) => path.slice(1, -1).includes(node))
    .map((path) => ` The tunnel from ${nameOf(path[0])} to ${nameOf(path.at(-1))} passes through it, as unicast.`);
  return `${role} ${group.name}.${rp}${[...new Set(tunnels)].join("")}${place?.parent ? ` Parent: ${place.parent}.` : ""}${
    children.length ? ` Children: ${children.join(", ")}.` : ""}`;
}

function routerPanel(node, known) {
  const group = groupNamed(model.current);
  const [member, dead] = [group?.members.includes(node), model.dead.has(node)];
  const choose = (name) => button(`By ${name}`, () => { metric = name; change(); }, "small", { "aria-pressed": metric === name });
  const summary = standing(node, group, known?.place);
  $("spoken").textContent = `${nameOf(node)}. ${summary}`;
  // A trace holds no routing tables, and the past cannot be changed.
  if (model.past) return [el("h2", {}, nameOf(node)), el("p", { class: "quiet" }, summary), !dead && mroute];
  return [
    el("h2", {}, nameOf(node)),
    el("div", { class: "row" },
      group && button(member ? "Leave" : "Join", () => toggleMember(node), member ? "grow" : "primary grow"),
      member && button("Explain join", () => openStory(group.name, nameOf(node)), "grow"),
      button(dead ? "Start router" : "Kill router", () => toggleFault({ node }), dead ? "grow" : "danger grow"),
      button("Remove", () => remove({ node }), "danger grow", { "aria-label": "Remove router" })),
    summary && el("p", { class: "quiet" }, summary),
    hostsTable(node),
    !dead && mroute,
    linksTable(model.nodes[node], "Link to"),
    linkForm(node),
    !dead && el("div", { class: "row" }, el("h3", { class: "grow" }, "Routing table"), choose("cost"), choose("delay")),
    !dead && el("div", { class: "scroll", id: "routes", tabindex: 0 },
      table(["Destination", metric === "cost" ? "Cost" : "Delay ms", "Next hop"], (known?.[metric] ?? []).toSorted(byName))),
  ];
}

export function showRouter(panel, node) {
  const [group, about] = [groupNamed(model.current), { node, group: model.current }];
  const keep = (answer) => {
    tables = { ...answer, ...about };
    change();
  };
  if (!model.past) poll([model.version, routeChanges], { node: nameOf(node), group: model.current }, keep);
  refreshMroute(node);
  const known = !model.past && tables?.node === node && tables.group === model.current ? tables : null;
  const key = [node, standing(node, group), group?.members, model.nodes[node].links, hostsAt(node), metric, known, !model.past];
  refill(panel, key, () => routerPanel(node, known));
}

on("clock", ({ busy }) => {
  if (busy || wasBusy) routeChanges++;
  wasBusy = busy > 0;
});
