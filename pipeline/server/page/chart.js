// The plot of a measured profile: its heights, in a band of twice their uncertainty.

import { $, clearedCanvas, formatNumber, state } from "./api.js";

const MARGIN = { left: 52, top: 8, bottom: 20 }; // CSS pixels, for the labels

/** The indices of each unbroken run of points that were measured. */
function runs(heights) {
  const found = [[]];
  heights.forEach((height, n) => (height === null ? found.push([]) : found.at(-1).push(n)));
  return found.filter((run) => run.length);
}

export function drawChart() {
  const results = state.view !== "surface" && state.measured?.results;
  $("#profile").hidden = !results?.profile;
  if (!results?.profile) return;
  const { positions, heights, uncertainties } = results.profile;
  const edge = (n, side) => heights[n] + 2 * side * uncertainties[n];
  const measured = runs(heights);
  const low = measured.flat().reduce((least, n) => Math.min(least, edge(n, -1)), Infinity);
  const high = measured.flat().reduce((most, n) => Math.max(most, edge(n, 1)), -Infinity);
  $("#profile-text").textContent = `Height in ${results.unit}. The band is twice the uncertainty; gaps were not measured.`;

  const { context, width, height } = clearedCanvas($("#profile canvas"));
  const bottom = height - MARGIN.bottom;
  const x = (n) => MARGIN.left + (positions[n] / positions.at(-1)) * (width - MARGIN.left);
  const y = (value) => bottom - ((value - low) / (high - low || 1)) * (bottom - MARGIN.top);
  Object.assign(context, { font: "11px system-ui", textAlign: "right", textBaseline: "middle" });
  for (const level of [low, (low + high) / 2, high]) {
    context.fillStyle = "#ffffff22";
    context.fillRect(MARGIN.left, y(level), width, 1);
    context.fillStyle = "#8d96a3";
    context.fillText(formatNumber(level), MARGIN.left - 8, y(level));
  }
  context.fillText(`${formatNumber(positions.at(-1))} ${results.lateral_unit}`, width, height - 7);
  context.fillText("0", MARGIN.left + 6, height - 7);

  Object.assign(context, { fillStyle: "#5cc8ff38", strokeStyle: "#5cc8ff", lineWidth: 1.5 });
  for (const run of measured) {
    context.beginPath();
    for (const n of run) context.lineTo(x(n), y(edge(n, 1)));
    for (const n of [...run].reverse()) context.lineTo(x(n), y(edge(n, -1)));
    context.fill();
    context.beginPath();
    for (const n of run) context.lineTo(x(n), y(heights[n]));
    context.stroke();
  }
}
