// Measuring: the scale bar, the height under the pointer, and the profile along a line.

import { $, figure, getJson, repeat, sheet, show, state } from "./api.js";
import { viewport } from "./viewport.js";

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

export function drawRulers(pen) {
  const perScreenPixel = (state.scene.pixel_size ?? 1) / viewport.scale;
  const decade = 10 ** Math.floor(Math.log10(150 * perScreenPixel));
  const length = [5, 2, 1].map((factor) => factor * decade).find((value) => value <= 150 * perScreenPixel);
  $("#scale span").textContent = `${Number(length.toPrecision(1))} ${lengthUnit()}`;
  $("#scale i").style.width = `${length / perScreenPixel}px`;
  if (!state.measuring || !line.ends) return;
  for (const [colour, width] of [["#000a", 5], ["#fff", 2]]) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineCap: "round" });
    pen.beginPath();
    for (const end of line.ends) pen.lineTo(...viewport.toScreen(...end));
    pen.stroke();
  }
}

function plot({ heights, confidence, length }) {
  const [low, high] = [Math.min(...heights), Math.max(...heights)];
  const { unit } = state.scene;
  $("#profile-text").textContent =
    `Length ${figure(length)} ${lengthUnit()} · height ${figure(low)} to ${figure(high)} ${unit}` +
    ` · end less start ${figure(heights.at(-1) - heights[0])} ${unit}`;
  const { pen, width, height } = sheet($("#profile canvas"));
  const at = (n) => [(n / (heights.length - 1)) * width, height - 4 - ((heights[n] - low) / (high - low || 1)) * (height - 8)];
  pen.lineWidth = 2;
  for (let n = 1; n < heights.length; n++) {
    pen.strokeStyle = confidence[n] > 0.3 ? "#5cc8ff" : "#59616d"; // grey where it is only filled in
    pen.beginPath();
    pen.moveTo(...at(n - 1));
    pen.lineTo(...at(n));
    pen.stroke();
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
  const [x, y] = point.map((value) => figure(value * (state.scene.pixel_size ?? 1)));
  const note = confidence[0] > 0.3 ? "" : " (estimated)";
  show($("#readout"), `${x}, ${y} ${lengthUnit()} · height ${figure(heights[0])} ${state.scene.unit}${note}`);
});

for (const name of ["pointermove", "pointerdown"]) {
  $("#picture").addEventListener(name, (event) => (pointer = [event.offsetX, event.offsetY]));
}
$("#picture").addEventListener("pointerleave", (event) => event.pointerType === "mouse" && (pointer = null));
