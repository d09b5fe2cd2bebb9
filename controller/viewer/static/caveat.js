// Warns when two trees side by side have different histories of joins and leaves, since the
// algorithms are then not the only cause of their differences.

const members = ({ history }) => new Set(history.filter(({ member }) => member).map(({ node }) => node));

// Returns the warning, or "" if the comparison is fair.
export function caveat(...groups) {
  // A button changes one group just before the other, so ignore routers that are in only one of
  // them.
  const [ours, theirs] = groups.map(members);
  const pasts = groups.map(({ history }) => history.filter(({ node }) => ours.has(node) === theirs.has(node)));
  const differ = (view) => String(view(pasts[0])) !== String(view(pasts[1]));
  const each = (count) => groups.map(({ name }, side) => `${count(pasts[side])} for ${name}`).join(", ");
  if (![...ours].some((node) => theirs.has(node)) || !differ(JSON.stringify)) return "";
  const faults = (past) => past.reduce((most, join) => Math.max(most, join.faults), 0);
  const leavers = (past) => past.filter(({ member }) => !member).length;
  const reasons = [
    differ(faults) && `Faults and link changes so far: ${each(faults)}.`,
    differ(leavers) && `Members who left: ${each(leavers)}.`,
  ].filter(Boolean);
  return `Not like for like. ${reasons.join(" ") || "The members joined in another order, or at other times."}`;
}
