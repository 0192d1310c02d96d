// The focus curve, and the simulated microscope's knob.

import { $, formatNumber, postWhileLive, clearedCanvas, state } from "./api.js";

const slider = $("#knob input");
let sending = false;
let unsent = false;

export function drawCurve() {
  const { curve, gaps, unit } = state.scene;
  const { context, width, height } = clearedCanvas($("#curve"));
  context.fillStyle = "#272b33";
  context.fillRect(0, height - 1, width, 1);
  if (!curve.length) return;
  const sorted = [...curve].sort((a, b) => a[0] - b[0]);
  const values = curve.map(([, sharpness]) => sharpness);
  const [low, high, least, most] = [sorted[0][0], sorted.at(-1)[0], Math.min(...values), Math.max(...values)];
  const x = (position) => 6 + ((position - low) / (high - low || 1)) * (width - 90);
  const y = (value) => height - 6 - ((value - least) / (most - least || 1)) * (height - 12);

  context.fillStyle = "#ffb53d44";
  for (const [from, to] of gaps) context.fillRect(x(from), 0, x(to) - x(from), height);
  context.beginPath();
  for (const [position, value] of sorted) context.lineTo(x(position), y(value));
  Object.assign(context, { strokeStyle: "#5cc8ff", lineWidth: 1.5, fillStyle: "#5cc8ff1c" });
  context.stroke();
  context.lineTo(x(high), height);
  context.lineTo(x(low), height);
  context.fill();

  const [now, sharpness] = curve.at(-1);
  if ($("#auto").getAttribute("aria-pressed") === "true") slider.valueAsNumber = state.status.knob ?? 0;
  Object.assign(context, { fillStyle: "#e3e7ed", font: "12px system-ui", textAlign: "right" });
  context.fillRect(x(now) - 0.5, 0, 1, height);
  context.beginPath();
  context.arc(x(now), y(sharpness), 3.5, 0, 2 * Math.PI);
  context.fill();
  context.fillText(`${formatNumber(now)} ${unit}`, width, height / 2 + 4);
}

/** Sends one position at a time, so that they cannot overtake each other. */
async function send() {
  $("#auto").setAttribute("aria-pressed", false);
  unsent = true;
  if (sending) return;
  for (sending = true; unsent; ) {
    unsent = false;
    await postWhileLive("focus", { position: slider.valueAsNumber });
  }
  sending = false;
}

export function turnKnob(amount) {
  slider.valueAsNumber += amount;
  send();
}

slider.oninput = send;
$("#auto").onclick = async () => {
  if ($("#auto").getAttribute("aria-pressed") === "true") return send();
  $("#auto").setAttribute("aria-pressed", true);
  if (!(await postWhileLive("focus", { position: null }))) $("#auto").setAttribute("aria-pressed", false);
};
