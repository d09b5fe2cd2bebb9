// The traced steps, and the state of the network at any of them. network/trace_log.py has their form.

import { colourOf } from "./messages.js";

const INSTANT = 1e-5; // Seconds that a link without delay is taken to have.

export const trace = { steps: [], forgotten: 0, version: 0 }; // The steps are in order of time.
let base = {};
let latest = null; // The last answer of `stateAfter`, which the next one usually continues.

function apply(state, { state: changes, message }) {
  for (const [key, value] of Object.entries(changes)) {
    if (value === null) delete state[key];
    else state[key] = value;
  }
  // An entry says that its router is registering, but only the packets show the way that they take.
  if (message?.kind === "tunnel") {
    const key = `tunnel ${message.group} ${message.fields.source}`;
    state[key] = { ...state[key], [message.sender]: message.receiver };
  }
}

// Gives each hop of a message the times at which it begins and ends.
function timed(step) {
  let end = step.time;
  const hops = (step.message?.hops ?? []).toReversed().map(([from, to, seconds]) => {
    const delay = Math.max(seconds, INSTANT);
    end -= delay;
    return { from, to, start: end, delay };
  });
  return { ...step, hops: hops.reverse() };
}

export function addSteps(news) {
  if (news.base) [base, trace.steps] = [news.base, []];
  const isForgotten = ({ serial }) => serial <= news.forgotten;
  for (const step of trace.steps.filter(isForgotten)) apply(base, step);
  trace.steps = [...trace.steps.filter((step) => !isForgotten(step)), ...news.steps.map(timed)]
    .sort((a, b) => a.time - b.time || a.serial - b.serial);
  trace.forgotten = news.forgotten;
  trace.version++;
  latest = null;
}

// The state once that many steps have been taken.
export function stateAfter(count) {
  if (!latest || latest.count > count) latest = { count: 0, state: { ...base } };
  while (latest.count < count) apply(latest.state, trace.steps[latest.count++]);
  return latest.state;
}

// The part of a state that lists the groups, with every group that has been traced at any time.
export const everyGroup = () => Object.fromEntries([base, ...trace.steps.map(({ state }) => state)]
  .flatMap(Object.entries).filter(([key, value]) => value && key.startsWith("group ")));

// The lines of the list: each message of these groups, and each change that no such message made.
// A row's `count` is the number of steps up to and including its own.
export function rowsFor(groups, withRouting) {
  const isOurs = (group) => group === null || groups.includes(group);
  const rows = new Map();
  trace.steps.forEach(({ serial, time, node, message, hops, sent, changes: all }, index) => {
    const changes = all.filter(([group]) => isOurs(group)).map(([, text]) => text);
    const isListed = message && isOurs(message.group) && (withRouting || colourOf(message) !== "routing");
    if (!isListed && !changes.length) return;
    // A message for a whole LAN is one row, which stands where the last router hears it.
    const id = isListed ? message.id : serial;
    const earlier = rows.get(id);
    rows.delete(id);
    rows.set(id, {
      id, time, node, count: index + 1,
      message: isListed ? message : null,
      hops: !isListed ? [] : earlier ? [...earlier.hops, ...hops.slice(1)] : hops,
      changes: [...earlier?.changes ?? [], ...changes],
      sent: [...earlier?.sent ?? [], ...sent.map((text) => ({ node, text }))],
    });
  });
  return [...rows.values()];
}
