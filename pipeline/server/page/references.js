// The buttons that take and clear the flat and the dark, and the names of those in use.

import { $, $$, getJson, postWhileLive, repeat, say, state } from "./api.js";

let changes = 0; // counted so that an answer from before a change cannot undo it on the page

function showReferences(paths) {
  for (const row of $$("[data-reference]")) {
    const path = paths[row.dataset.reference];
    row.querySelector("small").textContent = path ? path.split(/[\\/]/).at(-1) : "none";
    row.querySelector("small").title = path ?? "";
    row.querySelector(".clear").hidden = !path;
  }
}

async function change(kind, on) {
  const buttons = $$("[data-reference] button");
  for (const button of buttons) button.disabled = true;
  if (on) say(`Taking the ${kind}…`);
  const answer = await postWhileLive("references", { kind, on });
  changes++;
  for (const button of buttons) button.disabled = false;
  if (!answer) return;
  showReferences(answer);
  say(`${on ? `Saved ${answer[kind]}` : `The ${kind} is no longer used`}. A new stack has begun.`);
}

for (const row of $$("[data-reference]")) {
  row.querySelector(".take").onclick = () => change(row.dataset.reference, true);
  row.querySelector(".clear").onclick = () => change(row.dataset.reference, false);
}

repeat("Flat and dark", 1000, async () => {
  if (state.saved || $("#settings").hidden) return;
  const before = changes;
  const paths = await getJson("references");
  if (changes === before) showReferences(paths);
});
