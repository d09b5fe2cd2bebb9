// The selected router's multicast state. It is asked for each second, since soft state expires unannounced.

import { poller } from "./connection.js";
import { el, refill, table } from "./dom.js";
import { model, nameOf } from "./model.js";
import { pastEntries } from "./past.js";

export const mroute = el("div", { id: "mroute" });
const poll = poller("mroute");

const clock = (seconds) => seconds === null ? "-"
  : [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");

function show(entries) {
  if (!entries.length) return [el("h3", {}, "No multicast state")];
  const expiring = entries.some(({ expires }) => expires !== null);
  const headings = ["Source", "Group", "Flags", "Input", "Output", expiring ? ["Uptime", el("br"), "Expires"] : "Uptime"];
  // On a LAN, the interface alone does not say which neighbour the packets should come from.
  const input = ({ incoming, rpf }) => (rpf === null || rpf === incoming ? incoming ?? "-" : [incoming, el("br"), `from ${rpf}`]);
  const rows = entries.flatMap((entry) => [
    [entry.source, entry.group, entry.flags || "-", input(entry), entry.outgoing.join(", ") || "-",
      [clock(entry.uptime), expiring && el("br"), expiring && clock(entry.expires)]],
    ...entry.asserts.map(({ lan, winner }) => ["", `Assert on ${lan}: ${winner} has won`]),
  ]);
  const used = Object.entries(model.flags).filter(([flag]) => entries.some(({ flags }) => flags.includes(flag)));
  return [
    el("h3", {}, "Multicast state (mroute)"),
    el("div", { class: "scroll short" }, table(headings, rows)),
    el("p", { class: "quiet" }, used.map((pair) => pair.join(" ")).join(", ")),
  ];
}

export function refreshMroute(node) {
  const fill = (entries) => refill(mroute, entries, () => show(entries));
  if (model.past) fill(pastEntries(model.past.state, node, model.past.time));
  else poll([model.version, Math.floor(model.now)], { node: nameOf(node) }, ({ entries = [] }) => model.past || fill(entries));
}
