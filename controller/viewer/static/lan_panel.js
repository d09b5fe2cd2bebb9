// The selected LAN: who is plugged in, and which routers have a role there.

import { toggleFault } from "./actions.js";
import { remove } from "./build.js";
import { $, button, el, refill } from "./dom.js";
import { groupNamed, hostsAt, lanStates, model, nameOf } from "./model.js";
import { hostsTable, linkForm, linksTable } from "./panel_parts.js";
import { assertWinners } from "./scene.js";

function standing(id) {
  const { dr = null, querier = null, snooping } = lanStates().find((lan) => lan.id === id) ?? {};
  if (model.dead.has(id)) return "Its switch is down.";
  const winners = assertWinners(groupNamed(model.current)).filter(([, lan]) => lan === id).map(([router]) => nameOf(router));
  return [
    snooping ? "A LAN with IGMP snooping." : "A LAN.",
    dr === null ? "It has no working router." : `Designated router: ${nameOf(dr)}.`,
    querier !== null && `Querier: ${nameOf(querier)}.`,
    winners.length > 0 && `Assert winner for ${model.current}: ${winners.join(", ")}.`,
  ].filter(Boolean).join(" ");
}

export function showLan(panel, node) {
  const [lan, dead] = [model.nodes[node], model.dead.has(node)];
  const summary = standing(node);
  refill(panel, [node, summary, lan.links, hostsAt(node), !model.past], () => {
    $("spoken").textContent = `${lan.name}. ${summary}`;
    if (model.past) return [el("h2", {}, lan.name), el("p", { class: "quiet" }, summary)];
    return [
      el("h2", {}, lan.name),
      el("div", { class: "row" },
        button(dead ? "Start switch" : "Kill switch", () => toggleFault({ node }), dead ? "primary grow" : "danger grow"),
        button("Remove LAN", () => remove({ node }), "danger grow")),
      el("p", { class: "quiet" }, summary),
      hostsTable(node),
      linksTable(lan, "Router"),
      linkForm(node),
    ];
  });
}
