// The Open button. The server replaces its network, and every tab then loads the page again.

import { on } from "./connection.js";
import { notify } from "./console.js";
import { $ } from "./dom.js";

async function open({ target }) {
  const form = new FormData();
  for (const file of target.files) form.append("file", file);
  target.value = "";
  $("open").disabled = true;
  const answer = await fetch(`/open${location.search}`, { method: "POST", body: form })
    .then((response) => response.json(), () => ({ error: "The files could not be sent." }));
  $("open").disabled = false;
  if (answer.error) notify(answer.error);
}

export function startOpen() {
  $("open").addEventListener("click", () => $("files").click());
  $("files").addEventListener("change", open);
  on("reload", () => location.reload());
}
