// In slow motion, the network is ahead of the playback. So a change to a tree is held back until
// the messages that caused it have been played.

import { isRouting } from "./messages.js";
import { model } from "./model.js";

const linkKey = (a, b) => (a < b ? `${a},${b}` : `${b},${a}`);

function rootsOf(links) {
  const children = new Set(links.map(([, child]) => child));
  return links.map(([parent]) => parent).filter((parent) => !children.has(parent));
}

function below(roots, links) {
  const [found, children] = [new Set(roots), new Map()];
  for (const [parent, child] of links) children.set(parent, [...(children.get(parent) ?? []), child]);
  for (const node of found) for (const child of children.get(node) ?? []) found.add(child);
  return found;
}

// The scene as far as the playback has got: a link changes once its last message has crossed it.
// `trees` remembers the links on show from one call to the next.
export function holdBack(scene, group, pending, trees) {
  const busy = new Set(pending.filter((message) => !isRouting(message) && [null, group.name].includes(message.group))
    .map(({ from, to }) => linkKey(from, to)));
  const standing = new Set(model.links.filter(({ a, b, cut }) => !cut && !model.dead.has(a) && !model.dead.has(b)).map(({ a, b }) => linkKey(a, b)));
  const waits = (link) => busy.has(linkKey(...link)) && standing.has(linkKey(...link));
  const hold = (which, links) => {
    const key = JSON.stringify([group.name, which]);
    trees.set(key, [...links.filter((link) => !waits(link)), ...(trees.get(key) ?? []).filter(waits)]);
    return trees.get(key);
  };
  const links = hold("main", scene.links);
  const others = scene.others.map((other) => ({ ...other, links: hold(other.style, other.links) }));
  const [due, shown] = [[scene, ...scene.others], [{ links }, ...others]].map((all) => all.map((tree) => tree.links));
  const [coming, reached] = [due, shown].map((all) => new Set(all.flatMap((tree, index) => [...below(rootsOf(due[index]), tree)])));
  const late = [...scene.members].filter((node) => coming.has(node) && !reached.has(node));
  const notes = new Map([...scene.notes].filter(([node]) => !late.includes(node)));
  return { ...scene, links, others, notes, winners: hold("winners", scene.winners), waiting: new Set([...scene.waiting, ...late]) };
}
