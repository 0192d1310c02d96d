// Measuring: the scale bar, the height under the pointer, and the profile along a line.

import { $, formatNumber, getJson, repeat, clearedCanvas, show, state } from "./api.js";
import { viewport } from "./viewport.js";

const CONFIDENT = 0.3; // a height with less confidence, from 0 to 1, is only filled in from nearby
const LONGEST_BAR = 150; // of the scale bar, in CSS pixels

let pointer = null;

export const line = {
  ends: null,
  begin(point) {
    this.ends = [inside(point), inside(point)];
  },
  extend(point) {
    if (this.ends) this.ends[1] = inside(point);
  },
};

const inside = ([x, y]) => [Math.min(Math.max(x, 0), state.scene.width), Math.min(Math.max(y, 0), state.scene.height)];
const lengthUnit = () => (state.scene.pixel_size ? "µm" : "px");
const profile = ([x0, y0], [x1, y1]) => getJson("profile", { x0, y0, x1, y1 });

export function drawRulers(context) {
  const perScreenPixel = (state.scene.pixel_size ?? 1) / viewport.scale;
  const decade = 10 ** Math.floor(Math.log10(LONGEST_BAR * perScreenPixel));
  const length = [5, 2, 1].map((factor) => factor * decade).find((value) => value <= LONGEST_BAR * perScreenPixel);
  $("#scale span").textContent = `${Number(length.toPrecision(1))} ${lengthUnit()}`;
  $("#scale i").style.width = `${length / perScreenPixel}px`;
  if (!state.measuring || !line.ends) return;
  for (const [colour, width] of [["#000a", 5], ["#fff", 2]]) {
    Object.assign(context, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
    context.beginPath();
    for (const end of line.ends) context.lineTo(...viewport.toScreen(...end));
    context.stroke();
  }
}

function plot({ heights, confidence, length }) {
  const [low, high] = [Math.min(...heights), Math.max(...heights)];
  const { unit } = state.scene;
  $("#profile-text").textContent =
    `Length ${formatNumber(length)} ${lengthUnit()} · height ${formatNumber(low)} to ${formatNumber(high)} ${unit}` +
    ` · end less start ${formatNumber(heights.at(-1) - heights[0])} ${unit}`;
  const { context, width, height } = clearedCanvas($("#profile canvas"));
  const at = (n) => [(n / (heights.length - 1)) * width, height - 4 - ((heights[n] - low) / (high - low || 1)) * (height - 8)];
  context.lineWidth = 2;
  for (let n = 1; n < heights.length; n++) {
    context.strokeStyle = confidence[n] > CONFIDENT ? "#5cc8ff" : "#59616d"; // grey where it is only filled in
    context.beginPath();
    context.moveTo(...at(n - 1));
    context.lineTo(...at(n));
    context.stroke();
  }
}

repeat("Profile", 200, async () => {
  const wanted = state.scene && state.measuring && line.ends && state.view !== "surface";
  const answer = wanted && (await profile(...line.ends));
  $("#profile").hidden = !answer || !state.scene || answer.heights.length < 2;
  if (!$("#profile").hidden) plot(answer);
});

repeat("Height at the pointer", 120, async () => {
  const point = pointer && state.scene && state.view !== "surface" && viewport.toPicture(...pointer);
  if (!point || `${inside(point)}` !== `${point}`) return show($("#readout"), "");
  const { heights, confidence } = await profile(point, point);
  if (!state.scene) return;
  const [x, y] = point.map((value) => formatNumber(value * (state.scene.pixel_size ?? 1)));
  const note = confidence[0] > CONFIDENT ? "" : " (estimated)";
  show($("#readout"), `${x}, ${y} ${lengthUnit()} · height ${formatNumber(heights[0])} ${state.scene.unit}${note}`);
});

for (const name of ["pointermove", "pointerdown"]) {
  $("#picture").addEventListener(name, (event) => (pointer = [event.offsetX, event.offsetY]));
}
$("#picture").addEventListener("pointerleave", (event) => event.pointerType === "mouse" && (pointer = null));
