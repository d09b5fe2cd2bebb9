// What the buttons do. Each runs a command, which the console shows, so the page teaches the
// language. With two groups side by side, both get the same members and traffic.

import { notify, run } from "./console.js";
import { $ } from "./dom.js";
import { change, groupNamed, isLan, model, nameOf, shownGroups } from "./model.js";

const RATE = 20;

export function toggleMember(node) {
  const groups = shownGroups();
  if (!groups.length) return notify("Create a group first.");
  const leaving = groups[0].members.includes(node);
  for (const group of groups.filter(({ members }) => members.includes(node) === leaving)) {
    run([leaving ? "leave" : "join", group.name, nameOf(node)], leaving ? "" : $("join-options").value);
  }
}

export function joinAtRandom() {
  const groups = shownGroups();
  const outsiders = model.routers.map(({ id }) => id).filter((node) =>
    !model.dead.has(node) && groups.every(({ source, members }) => node !== source && !members.includes(node)));
  const count = Math.min(outsiders.length, Math.max(3, Math.min(10, Math.round(model.routers.length / 8))));
  if (!count) return notify("Every router has joined.");
  const draw = () => nameOf(outsiders.splice(Math.floor(Math.random() * outsiders.length), 1)[0]);
  const names = Array.from({ length: count }, draw);
  for (const group of groups) run(["join", group.name, ...names], $("join-options").value);
}

export function toggleFault({ node, link }) {
  if (link) run(["link", nameOf(link.a), nameOf(link.b), link.cut ? "up" : "down"]);
  else run([isLan(node) ? "lan" : "router", nameOf(node), model.dead.has(node) ? "start" : "kill"]);
}

const from = (name) => (name ? [`from=${name}`] : []);

export function send() {
  for (const group of shownGroups()) run(["send", group.name, ...from($("sender").value), "count=10"]);
}

// Whether the router in "Send from", or else the source, has a stream.
export const isStreaming = (group) =>
  Boolean(group?.streams.includes($("sender").value ? model.ids.get($("sender").value) : group.source));

export function toggleStream() {
  const stopping = isStreaming(shownGroups()[0]);
  for (const group of shownGroups().filter((each) => isStreaming(each) === stopping)) {
    run(["stream", group.name, stopping ? "stop" : `rate=${RATE}`, ...from($("sender").value)]);
  }
}

export function unusedName(stem) {
  let name = stem;
  for (let serial = 2; groupNamed(name); serial++) name = `${stem}${serial}`;
  return name;
}

// Creates a second group with the same source and members. They join in the same order, and have
// the same departure times.
export async function compareWith(algorithm) {
  const { name: current, source, members, departures, asks_for: asksFor, streams } = groupNamed(model.current);
  const name = unusedName(`${current}-${algorithm}`);
  if ((await run(["group", name, nameOf(source), algorithm])).error) return;
  change({ current, rival: name });
  for (const node of members.filter((each) => !model.dead.has(each))) {
    const stay = (departures[node] ?? Infinity) - model.now;
    if (stay < 0.1) continue;
    const senders = from(asksFor[node]?.map(nameOf).join(","));
    const { interrupted } = await run(["join", name, nameOf(node), ...senders], stay < Infinity ? `for=${stay.toFixed(1)}s` : "");
    if (interrupted || !groupNamed(name)) return;
  }
  for (const sender of streams) await run(["stream", name, `rate=${RATE}`, ...from(sender !== source && nameOf(sender))]);
}
