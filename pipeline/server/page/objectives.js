// The menu of calibrated objectives, and calibrating one from the camera's picture.

import { $, getJson, make, postWhileLive, refuse, repeat, say } from "./api.js";

const menu = $("[data-setting='capture.objective']");

repeat("Objectives", 1000, async () => {
  if ($("#settings").hidden) return;
  const known = [...menu.options].map((option) => option.value);
  const names = new Set((await getJson("objectives")).map(({ name }) => name));
  for (const name of names) if (!known.includes(name)) menu.append(make("option", { value: name }, name));
});

$("#calibrate").onclick = async () => {
  const [name, division] = [$("#objective-name").value.trim(), $("#division").valueAsNumber];
  if (!name || !division) return refuse("Give the objective a name, and the µm between the micrometer's finest lines.");
  $("#calibrate").disabled = true;
  const found = await postWhileLive("calibrate", { name, division });
  $("#calibrate").disabled = false;
  if (!found) return;
  const size = `${found.pixel_size_um.toPrecision(5)} ± ${found.uncertainty_um.toPrecision(2)} µm`;
  say(`A pixel of ${name} is ${size}, from ${found.lines} lines. Check that these are the finest lines. A new stack has begun.`);
};
