// What the panels of a router and of a LAN both have: their hosts, their links, and adding a link.

import { toggleFault } from "./actions.js";
import { addLink } from "./build.js";
import { button, el, focusMap, table } from "./dom.js";
import { hostsAt, isLan, nameOf, otherEnd, selectedNode } from "./model.js";

// This input is kept when the panel is rebuilt, so that what the user is typing is not lost.
const linkTo = el("input", { id: "link-to", class: "grow", required: "", autocomplete: "off", "aria-label": "Router to link to" });
const form = el("form", { class: "row", submit }, linkTo, el("button", {}, "Add link"));

async function submit(event) {
  event.preventDefault();
  const ends = [nameOf(selectedNode()), linkTo.value];
  if ((await addLink(...(isLan(selectedNode()) ? ends.toReversed() : ends))).error) return;
  linkTo.value = "";
  if (form.contains(document.activeElement)) focusMap();
}

export function linkForm(node) {
  linkTo.setAttribute("list", isLan(node) ? "routers" : "present");
  linkTo.placeholder = isLan(node) ? "a router to plug in" : "another router, or a LAN";
  return form;
}

export const hostsTable = (node) => hostsAt(node).length > 0
  && el("div", { class: "scroll short", id: "hosts" }, table(["Host", "Addresses", "Groups"],
    hostsAt(node).map(({ name, addresses, groups }) => [name, addresses.join(" "), groups.join(" ")])));

export function linksTable({ id, links }, heading) {
  const rows = links.map((link) => {
    const [neighbour, verb] = [nameOf(otherEnd(link, id)), link.cut ? "Restore" : "Cut"];
    const label = { "aria-label": `${verb} the link to ${neighbour}` };
    return [neighbour, link.cost, link.delay, button(verb, () => toggleFault({ link }), null, label)];
  });
  return rows.length > 0 && el("div", { class: "scroll short" }, table([heading, "Cost", "Delay ms", ""], rows));
}
