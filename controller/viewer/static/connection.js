// The WebSocket to the server. It carries requests, their replies, and unsolicited updates.
// A saved recording has no server, and holds its updates in the page.

const recording = document.getElementById("recording");
export const isRecording = recording !== null;

const socket = isRecording ? null : new WebSocket(`ws://${location.host}/socket${location.search}`);
const listeners = new Map();
const waiting = new Map();
const CLOSED = { error: isRecording ? "This is a recording, which cannot be changed." : "the connection to the network is closed" };
let serial = 0;

export function on(type, listener) {
  listeners.set(type, [...(listeners.get(type) ?? []), listener]);
}

// Never rejects: a reply that failed has an `error`.
export function ask(op, fields = {}) {
  if (socket?.readyState !== WebSocket.OPEN) return Promise.resolve(CLOSED);
  socket.send(JSON.stringify({ id: ++serial, op, ...fields }));
  return new Promise((resolve) => waiting.set(serial, resolve));
}

// Returns a function that sends a request only when its fields or its `key` have changed. At most
// one such request is outstanding at a time.
export function poller(op) {
  let [asked, wanted, asking] = [null, null, false];
  return async (key, fields, then) => {
    wanted = { text: JSON.stringify([key, fields]), fields, then };
    while (!asking && wanted.text !== asked) {
      const request = wanted;
      [asked, asking] = [request.text, true];
      const { id, ...answer } = await ask(op, request.fields);
      asking = false;
      request.then(answer);
    }
  };
}

const tell = (message) => listeners.get(message.type)?.forEach((listener) => listener(message));

socket?.addEventListener("message", ({ data }) => {
  const message = JSON.parse(data);
  if (message.type !== "reply") return tell(message);
  waiting.get(message.id)(message);
  waiting.delete(message.id);
});

socket?.addEventListener("close", () => {
  waiting.forEach((resolve) => resolve(CLOSED));
  tell({ type: "closed" });
});

if (isRecording) setTimeout(() => JSON.parse(recording.textContent).forEach(tell));
