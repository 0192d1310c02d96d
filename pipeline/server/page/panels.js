// The drawers: settings, saved stacks and health.

import { $, $$, getJson, list, make, post, repeat } from "./api.js";

const inputs = $$("[data-setting]");
let listed = "";

export function openPanel(name) {
  for (const button of $$("[data-panel]")) {
    const panel = $(`#${button.dataset.panel}`);
    panel.hidden = panel.id !== name || !panel.hidden;
    button.setAttribute("aria-pressed", !panel.hidden);
  }
}

function showSettings(settings, except) {
  for (const input of inputs.filter((input) => input !== except)) {
    const value = settings[input.dataset.setting];
    if (input.type === "checkbox") input.checked = value;
    else input.value = value ?? "";
  }
}

let changes = 0;
for (const input of inputs) {
  input.onchange = async () => {
    const number = input.value === "" ? null : Number(input.value);
    const value = { checkbox: input.checked, number }[input.type];
    changes++;
    const answer = await post("settings", { [input.dataset.setting]: value === undefined ? input.value : value });
    showSettings(answer ?? (await getJson("settings")), answer && document.activeElement);
  };
}
repeat(1500, async () => {
  const before = changes;
  const settings = await getJson("settings");
  if (changes === before) showSettings(settings, document.activeElement);
});

export function showHealth(status, rate) {
  $("#rate").textContent = `${rate.toFixed(0)} fps · ${status.frames_dropped} dropped`;
  if ($("#health").hidden) return;
  list($("#figures"), [
    ["Frame rate", `${rate.toFixed(1)} fps`],
    ["Latency, median", `${status.latency_ms.p50} ms`],
    ["Latency, 99 %", `${status.latency_ms.p99} ms`],
    ["Frames in this stack", status.stack_frames],
    ["Fused", status.frames_fused],
    ["Dropped", status.frames_dropped],
    ["Rejected", status.frames_rejected],
    ["Refinements", status.refinements],
    ["Restarts", status.restarts],
    ["Load", status.strained ? "high: viewing is slowed" : "normal"],
  ]);
  list($("#stages"), Object.entries(status.stage_ms).map(([name, ms]) => [name, `${ms.toFixed(1)} ms`]));
}

const link = (...path) => make("a", { href: `/api/files/${path.map(encodeURIComponent).join("/")}` }, path.at(-1));

function card({ name, saved_at: savedAt, files }) {
  const when = new Date(savedAt * 1000).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  return make(
    "article",
    {},
    make("img", { loading: "lazy", alt: "", src: `/api/thumbnails/${encodeURIComponent(name)}` }),
    make("h3", {}, name, make("time", {}, when)),
    ...files.map((file) => link(name, file)),
  );
}

repeat(500, async () => {
  if ($("#stacks").hidden) return;
  const saved = await getJson("stacks");
  if (JSON.stringify(saved) === listed) return;
  listed = JSON.stringify(saved);
  $("#folder").textContent = saved.folder;
  const cards = [...saved.stacks.map(card), ...saved.recordings.map((name) => make("article", {}, link(name)))];
  $("#saved-list").replaceChildren(...(cards.length ? cards : ["Nothing has been saved yet."]));
});
