// The selected router, with its links and its own tables.

import { toggleFault, toggleMember } from "./actions.js";
import { addLink, remove } from "./build.js";
import { on, poller } from "./connection.js";
import { $, button, el, focusMap, refill, table } from "./dom.js";
import { openStory } from "./explainer.js";
import { change, groupNamed, hostsAt, model, nameOf, otherEnd, selectedRouter } from "./model.js";
import { mroute, refreshMroute } from "./mroute.js";

const poll = poller("router");
let metric = "cost";
let tables = null; // The server's last answer, with the node and group that it is about.
let routeChanges = 0; // Rises when routes may have changed, which the server's state does not show.
let wasBusy = false;

const { compare } = new Intl.Collator("en", { numeric: true });
const byName = ([a], [b]) => compare(a, b);

// This input is kept when the panel is rebuilt, so that what the user is typing is not lost.
const linkTo = el("input", { id: "link-to", class: "grow", list: "routers", required: "", autocomplete: "off", placeholder: "another router", "aria-label": "Router to link to" });
const linkForm = el("form", { class: "row", submit: link }, linkTo, el("button", {}, "Add link"));

async function link(event) {
  event.preventDefault();
  if ((await addLink(nameOf(selectedRouter()), linkTo.value)).error) return;
  linkTo.value = "";
  if (linkForm.contains(document.activeElement)) focusMap();
}

function standing(node, group, place) {
  if (model.dead.has(node)) return "Down.";
  if (!group) return "";
  const role = node === group.source ? "The source of" : group.members.includes(node) ? "A member of"
    : [group.tree, ...group.tree?.others ?? []].some((tree) => tree?.links.flat().includes(node)) ? "Relays for" : "Not in";
  const rp = node === group.rp ? ` Its ${group.root}.` : "";
  const children = place?.children.map(([name, tag]) => (tag ? `${name} (${tag})` : name)) ?? [];
  return `${role} ${group.name}.${rp}${place?.parent ? ` Parent: ${place.parent}.` : ""}${
    children.length ? ` Children: ${children.join(", ")}.` : ""}`;
}

function routerPanel(node, known) {
  const group = groupNamed(model.current);
  const [member, dead] = [group?.members.includes(node), model.dead.has(node)];
  const links = model.nodes[node].links.map((link) => {
    const [neighbour, verb] = [nameOf(otherEnd(link, node)), link.cut ? "Restore" : "Cut"];
    const label = { "aria-label": `${verb} the link to ${neighbour}` };
    return [neighbour, link.cost, link.delay, button(verb, () => toggleFault({ link }), null, label)];
  });
  const choose = (name) => button(`By ${name}`, () => { metric = name; change(); }, "small", { "aria-pressed": metric === name });
  const summary = standing(node, group, known?.place);
  $("spoken").textContent = `${nameOf(node)}. ${summary}`;
  return [
    el("h2", {}, nameOf(node)),
    el("div", { class: "row" },
      group && button(member ? "Leave" : "Join", () => toggleMember(node), member ? "grow" : "primary grow"),
      member && button("Explain join", () => openStory(group.name, nameOf(node)), "grow"),
      button(dead ? "Start router" : "Kill router", () => toggleFault({ node }), dead ? "grow" : "danger grow"),
      button("Remove", () => remove({ node }), "danger grow", { "aria-label": "Remove router" })),
    summary && el("p", { class: "quiet" }, summary),
    hostsAt(node).length > 0 && el("div", { class: "scroll short", id: "hosts" }, table(["Host", "Address"], hostsAt(node).map(([, ...row]) => row))),
    !dead && mroute,
    links.length > 0 && el("div", { class: "scroll short" }, table(["Link to", "Cost", "Delay ms", ""], links)),
    linkForm,
    !dead && el("div", { class: "row" }, el("h3", { class: "grow" }, "Routing table"), choose("cost"), choose("delay")),
    !dead && el("div", { class: "scroll", id: "routes", tabindex: 0 },
      table(["Destination", metric === "cost" ? "Cost" : "Delay ms", "Next hop"], (known?.[metric] ?? []).toSorted(byName))),
  ];
}

export function showRouter(panel, node) {
  const [group, about] = [groupNamed(model.current), { node, group: model.current }];
  poll([model.version, routeChanges], { node: nameOf(node), group: model.current }, (answer) => {
    tables = { ...answer, ...about };
    change();
  });
  refreshMroute(node);
  const known = tables?.node === node && tables.group === model.current ? tables : null;
  const key = [node, standing(node, group), group?.members, model.nodes[node].links, metric, known];
  refill(panel, key, () => routerPanel(node, known));
}

on("clock", ({ busy }) => {
  if (busy || wasBusy) routeChanges++;
  wasBusy = busy > 0;
});
