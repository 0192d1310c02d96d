// Which part of the picture is on the screen.

import { $, state } from "./api.js";

const MOST_ENLARGEMENT = 1.2; // of a shrunk picture on the screen; more is softer, and less to encode
const TILE = 32; // requested parts end at multiples of this many pixels, so a small pan needs no new one
const MOST_SHRINK = 256; // the server refuses more

const canvas = $("#picture");

export const viewport = {
  zoom: null, // CSS pixels for each pixel of the picture; null to fit
  x: 0, // the picture's point at the centre of the screen
  y: 0,

  get fitting() {
    return Math.min(canvas.clientWidth / state.scene.width, canvas.clientHeight / state.scene.height);
  },
  get scale() {
    return this.zoom ?? this.fitting;
  },
  get origin() {
    const [x, y] = this.zoom ? [this.x, this.y] : [state.scene.width / 2, state.scene.height / 2];
    const snap = (value) => Math.round(value * devicePixelRatio) / devicePixelRatio;
    return [snap(canvas.clientWidth / 2 - x * this.scale), snap(canvas.clientHeight / 2 - y * this.scale)];
  },
  toPicture(x, y) {
    const [left, top] = this.origin;
    return [(x - left) / this.scale, (y - top) / this.scale];
  },
  toScreen(x, y) {
    const [left, top] = this.origin;
    return [left + x * this.scale, top + y * this.scale];
  },

  /** Zooms so that the point under (x, y) stays where it is. */
  zoomTo(zoom, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
    const [px, py] = this.toPicture(x, y);
    this.zoom = Math.min(32, Math.max(zoom, Math.min(this.fitting, 1 / devicePixelRatio)));
    [this.x, this.y] = [px, py];
    this.pan(x - canvas.clientWidth / 2, y - canvas.clientHeight / 2);
  },
  pan(dx, dy) {
    if (!this.zoom) return;
    const keep = (centre, length, room) => {
      const half = Math.min(length, room / this.zoom) / 2;
      return Math.min(Math.max(centre, half), length - half);
    };
    this.x = keep(this.x - dx / this.zoom, state.scene.width, canvas.clientWidth);
    this.y = keep(this.y - dy / this.zoom, state.scene.height, canvas.clientHeight);
  },

  /** The part in view, at no more resolution than the screen shows. */
  get region() {
    const halvings = Math.floor(Math.log2(MOST_ENLARGEMENT / (this.scale * devicePixelRatio)));
    const shrink = Math.min(MOST_SHRINK, 2 ** Math.max(0, halvings));
    const [left, top] = this.toPicture(0, 0);
    const [right, bottom] = this.toPicture(canvas.clientWidth, canvas.clientHeight);
    const [x, y] = [left, top].map((value) => Math.max(0, Math.floor(value / TILE) * TILE));
    const width = Math.max(1, Math.min(state.scene.width, Math.ceil(right / TILE) * TILE) - x);
    const height = Math.max(1, Math.min(state.scene.height, Math.ceil(bottom / TILE) * TILE) - y);
    return { x, y, width, height, shrink };
  },
};

/** Reports drags of one pointer, and pinches of two, on an element. */
export function gestures(element, { start, drag, pinch, end }) {
  const pointers = new Map();
  const place = (event) => {
    const box = canvas.parentElement.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  element.addEventListener("pointerdown", (event) => {
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, place(event));
    start?.(...place(event));
  });
  element.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    const [x, y] = place(event);
    pointers.delete(event.pointerId);
    const [other] = pointers.values();
    pointers.set(event.pointerId, [x, y]);
    if (!other) return drag(x - before[0], y - before[1], x, y);
    const span = ([px, py]) => Math.hypot(px - other[0], py - other[1]) || 1;
    pinch?.(span([x, y]) / span(before), ...other);
  });
  for (const name of ["pointerup", "pointercancel"]) {
    element.addEventListener(name, (event) => pointers.delete(event.pointerId) && end?.(name === "pointerup"));
  }
}
