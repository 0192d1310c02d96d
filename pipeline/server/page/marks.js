// The regions and the line that the user drags on the picture, in its own whole pixels.

import { state } from "./api.js";
import { viewport } from "./viewport.js";

const COLOURS = { level: "#4fd98b", step: "#ffb53d", area: "#5cc8ff", profile: "#ffffff" };
const LEAST_DRAG = 5; // CSS pixels; a shorter drag is a slip of the hand, and changes nothing
const JOINING = 14; // CSS pixels from the line's end, within which a drag adds a stretch to it

/** Regions are [x, y, width, height], and the profile's points are [x, y]. */
export const marks = { level: [], step: [], area: [], profile: [] };
let draft = null; // the drag under way

function pixelAt(x, y) {
  const [column, row] = viewport.toPicture(x, y).map(Math.floor);
  return [Math.min(Math.max(column, 0), state.scene.width - 1), Math.min(Math.max(row, 0), state.scene.height - 1)];
}

const onScreen = ([x, y]) => viewport.toScreen(x + 0.5, y + 0.5);
const apart = ([x0, y0], [x1, y1]) => Math.hypot(x1 - x0, y1 - y0);

/** The marks of the draft's tool, as they will be if the drag ends now. */
function drafted({ tool, from, to }) {
  if (tool === "profile") {
    const joins = marks.profile.length && apart(onScreen(marks.profile.at(-1)), onScreen(from)) < JOINING;
    return [...(joins ? marks.profile : [from]), to];
  }
  const region = [0, 1].map((n) => Math.min(from[n], to[n])).concat([0, 1].map((n) => Math.abs(to[n] - from[n]) + 1));
  const kept = tool === "level" || (tool === "step" && marks.step.length === 1);
  return [...(kept ? marks[tool] : []), region];
}

const isLongEnough = ({ from, to }) => apart(onScreen(from), onScreen(to)) >= LEAST_DRAG;

export const dragging = {
  begin: (x, y) => (draft = { tool: state.tool, from: pixelAt(x, y), to: pixelAt(x, y) }),
  extend: (x, y) => draft && (draft.to = pixelAt(x, y)),
  cancel: () => (draft = null),
  end() {
    const done = draft;
    draft = null;
    if (!done || !isLongEnough(done)) return;
    marks[done.tool] = drafted(done);
    dispatchEvent(new CustomEvent("marked", { detail: done.tool }));
  },
};

function outline(context, colour) {
  for (const [strokeStyle, lineWidth] of [["#000a", 4], [colour, 2]]) {
    Object.assign(context, { strokeStyle, lineWidth, lineJoin: "round", lineCap: "round" }).stroke();
  }
}

function label(context, text, colour, x, y) {
  Object.assign(context, { font: "600 11px system-ui", textBaseline: "middle", fillStyle: colour });
  context.fillRect(x, y, context.measureText(text).width + 10, 18);
  context.fillStyle = "#08090b";
  context.fillText(text, x + 5, y + 10);
}

export function drawMarks(context) {
  const shown = draft && isLongEnough(draft) ? { ...marks, [draft.tool]: drafted(draft) } : marks;
  for (const [tool, name] of [["area", "Area"], ["level", "Level"], ["step", "Step"]]) {
    for (const [n, [x, y, width, height]] of shown[tool].entries()) {
      const corner = viewport.toScreen(x, y);
      context.beginPath();
      context.rect(...corner, width * viewport.scale, height * viewport.scale);
      outline(context, COLOURS[tool]);
      label(context, tool === "step" ? `${name} ${n + 1}` : name, COLOURS[tool], ...corner);
    }
  }
  const points = shown.profile.map(onScreen);
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  for (const [x, y] of points) {
    context.moveTo(x + 4, y);
    context.arc(x, y, 4, 0, 2 * Math.PI);
  }
  outline(context, COLOURS.profile);
  if (points.length) label(context, "0", COLOURS.profile, points[0][0] - 24, points[0][1] - 9);
}
