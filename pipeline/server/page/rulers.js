// The scale bar, the legend of heights, and the height under the pointer.

import { $, formatNumber, getJson, heightsWanted, repeat, show, state } from "./api.js";
import { viewport } from "./viewport.js";

const LONGEST_BAR = 150; // of the scale bar, in CSS pixels
const NOT_MEASURED = { filled: "filled in, not measured", out_of_range: "out of range" };

let pointer = null;

const lengthUnit = () => (state.scene.pixel_size ? "µm" : "px");
const spacing = () => [state.scene.pixel_size ?? 1, state.scene.pixel_height ?? 1];

/** The ends of the colour scale and their unit, for the heights that are on show. */
export function heightScale() {
  const { height_range: [low, high] } = state.measured ?? state.scene;
  return { low, high, unit: (state.measured?.results ?? state.scene).unit };
}

export function drawRulers() {
  const [across, down] = spacing().map((size) => size / viewport.scale); // in one CSS pixel
  const most = LONGEST_BAR * Math.min(across, down);
  const decade = 10 ** Math.floor(Math.log10(most));
  const length = [5, 2, 1].map((factor) => factor * decade).find((value) => value <= most);
  $("#scale span").textContent = `${Number(length?.toPrecision(1))} ${lengthUnit()}`;
  $("#scale i").style.width = `${length / across}px`;
  // Where pixels are not square the same length is shown upright too.
  $("#scale").classList.toggle("upright", across !== down);
  $("#scale i").style.height = across === down ? "" : `${length / down}px`;
}

export function drawLegend() {
  const { low, high, unit } = heightScale();
  $("#legend-low").textContent = `${formatNumber(low)} ${unit}`;
  $("#legend-high").textContent = `${formatNumber(high)} ${unit}`;
  $("#legend i").style.background = `linear-gradient(to top, ${state.scene.palette})`;
}

function heightText({ heights: [height], uncertainties: [uncertainty], validity: [validity] }) {
  if (height === null) return "no height";
  const { unit } = heightScale();
  if (validity !== "measured") return `height ${formatNumber(height)} ${unit} (${NOT_MEASURED[validity]})`;
  const decimals = Math.min(4, Math.max(0, 1 - Math.floor(Math.log10(uncertainty))));
  const note = state.measured?.results.tilt ? " (levelled)" : state.measured || state.saved ? "" : " (live, rough)";
  return `height ${height.toFixed(decimals)} ± ${uncertainty.toFixed(decimals)} ${unit}${note}`;
}

repeat("Height at the pointer", 120, async () => {
  const point = pointer && state.scene && state.view !== "surface" && viewport.toPicture(...pointer);
  const [x, y] = point || [-1, -1];
  if (!(x >= 0 && y >= 0 && x <= state.scene.width && y <= state.scene.height)) return show($("#readout"), "");
  const measured = state.measured;
  const answer = await getJson("profile", { x0: x, y0: y, x1: x, y1: y, ...heightsWanted() });
  if (!state.scene || measured !== state.measured) return;
  const place = spacing().map((size, n) => formatNumber(point[n] * size));
  show($("#readout"), `${place.join(", ")} ${lengthUnit()} · ${heightText(answer)}`);
});

for (const name of ["pointermove", "pointerdown"]) {
  $("#picture").addEventListener(name, (event) => (pointer = [event.offsetX, event.offsetY]));
}
$("#picture").addEventListener("pointerleave", (event) => event.pointerType === "mouse" && (pointer = null));
