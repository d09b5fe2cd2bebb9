// The console: the command language, with history and completion, and the routers' news.

import { ask, on } from "./connection.js";
import { $, el } from "./dom.js";

const MOST_LINES = 3000;
const NOTICE_TIME = 6000;
const history = [];
let recalled = 0;
let running = 0;
let noticeTimer;
let scrolling = false;

function print(text, style) {
  const log = $("log");
  log.append(el("div", { class: style }, text));
  if (scrolling) return;
  scrolling = true;
  setTimeout(() => {
    scrolling = false;
    for (let extra = log.childElementCount - MOST_LINES; extra > 0; extra--) log.firstChild.remove();
    log.scrollTop = log.scrollHeight;
  });
}

export function notify(text, { lasting = false } = {}) {
  Object.assign($("notice"), { textContent: text, hidden: false });
  clearTimeout(noticeTimer);
  if (!lasting) noticeTimer = setTimeout(() => { $("notice").hidden = true; }, NOTICE_TIME);
}

// Hides or shows the log. An explanation uses the log's space until the next command.
export function fold(folded) {
  $("log").hidden = folded;
  $("log").scrollTop = $("log").scrollHeight;
}

async function runLine(line) {
  fold(false);
  print(line, "typed");
  $("interrupt").hidden = ++running === 0;
  const reply = await ask("run", { line });
  $("interrupt").hidden = --running === 0;
  for (const [text, style] of reply.lines ?? []) print(text, style);
  if (reply.failure) print(`failed: ${reply.failure}`, "red");
  if (reply.error) print(`error: ${reply.error}`, "red");
  return reply;
}

// The server quotes `words`; `rest` is added as the user typed it.
export async function run(words, rest = "") {
  const quoted = await ask("quote", { words });
  const reply = quoted.error ? quoted : await runLine(`${quoted.line} ${rest}`.trim());
  if (reply.error) notify(reply.error);
  return reply;
}

async function completeLine(input) {
  const line = input.value;
  const { suggestions = [] } = await ask("complete", { line });
  if (input.value !== line || !suggestions.length) return;
  const lines = suggestions.map(([whole]) => whole);
  let common = lines[0];
  while (!lines.every((each) => each.startsWith(common))) common = common.slice(0, -1);
  if (lines.length === 1) input.value = common + (common.endsWith("=") ? "" : " ");
  else if (common.length > line.length) input.value = common;
  else {
    fold(false);
    print(suggestions.map(([, label]) => label).join("   "), "dim wrapped");
  }
}

// `afterwards` is called with the reply to each line that the user types.
export function startConsole(afterwards) {
  const input = $("line");
  const enter = async (line) => {
    if (!line.trim()) return null;
    recalled = history.push(line);
    const reply = await runLine(line);
    afterwards(reply);
    return reply;
  };
  $("prompt").addEventListener("submit", (event) => {
    event.preventDefault();
    enter(input.value);
    input.value = "";
  });
  input.addEventListener("paste", async (event) => {
    const lines = event.clipboardData.getData("text").split(/\r\n?|\n/);
    if (lines.length < 2) return;
    event.preventDefault();
    lines[0] = input.value + lines[0];
    input.value = "";
    for (const line of lines) if ((await enter(line))?.error) break;
  });
  input.addEventListener("keydown", (event) => {
    // On an empty line, Tab moves on as usual, so that the keyboard is never trapped here.
    if (event.key === "Tab" && input.value && !event.shiftKey) {
      completeLine(input);
    } else if (event.key === "ArrowUp" || event.key === "ArrowDown") {
      recalled = Math.min(history.length, Math.max(0, recalled + (event.key === "ArrowUp" ? -1 : 1)));
      input.value = history[recalled] ?? "";
    } else if (event.key === "c" && event.ctrlKey && running && input.selectionStart === input.selectionEnd) {
      ask("interrupt");
    } else {
      return;
    }
    event.preventDefault();
  });
  $("interrupt").addEventListener("click", () => ask("interrupt"));
  $("expand").addEventListener("click", () => {
    $("expand").setAttribute("aria-pressed", document.querySelector("footer").classList.toggle("tall"));
    fold(false);
  });
  on("event", ({ time, kind, text }) =>
    print(`${time.toFixed(3)} s  ${text}`, kind === "warning" || kind === "error" ? "red" : "dim"));
  on("notice", ({ text }) => {
    print(text, "red");
    notify(text);
  });
  print("Buttons run commands, and show them here. Type your own below: Tab completes.", "dim wrapped");
}
