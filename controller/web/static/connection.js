// The WebSocket to the server: requests with their replies, and news that comes unasked.

const socket = new WebSocket(`ws://${location.host}/socket${location.search}`);
const listeners = new Map();
const waiting = new Map();
const CLOSED = { error: "the connection to the network is closed" };
let serial = 0;

export function on(type, listener) {
  listeners.set(type, [...(listeners.get(type) ?? []), listener]);
}

// Never rejects: a reply that failed has an `error`.
export function ask(op, fields = {}) {
  if (socket.readyState !== WebSocket.OPEN) return Promise.resolve(CLOSED);
  socket.send(JSON.stringify({ id: ++serial, op, ...fields }));
  return new Promise((resolve) => waiting.set(serial, resolve));
}

const tell = (message) => listeners.get(message.type)?.forEach((listener) => listener(message));

socket.addEventListener("message", ({ data }) => {
  const message = JSON.parse(data);
  if (message.type !== "reply") return tell(message);
  waiting.get(message.id)(message);
  waiting.delete(message.id);
});

socket.addEventListener("close", () => {
  waiting.forEach((resolve) => resolve(CLOSED));
  tell({ type: "closed" });
});
