// Talking to the server, and the few things that every module needs.

export const $ = (selector) => document.querySelector(selector);
export const $$ = (selector) => [...document.querySelectorAll(selector)];
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** What the page knows and what the user has chosen. */
export const state = {
  scene: null,
  status: null,
  view: "fused",
  peaking: false,
  missing: false,
  measuring: false,
};

export async function get(route, query = {}, signal = AbortSignal.timeout(4000)) {
  const answer = await fetch(`/api/${route}?${new URLSearchParams(query)}`, { signal });
  if (!answer.ok) throw new Error((await answer.json()).error);
  return answer;
}

export const getJson = async (route, query) => (await get(route, query)).json();

/** Resolves to the answer, or to null after telling the user what went wrong. */
export async function post(route, body = {}) {
  try {
    const answer = await fetch(`/api/${route}`, { method: "POST", body: JSON.stringify(body) });
    const content = await answer.json();
    if (answer.ok) return content;
    say(content.error);
  } catch {
    say("The server cannot be reached.");
  }
  return null;
}

let fading;
export function say(text) {
  show($("#message"), text);
  clearTimeout(fading);
  fading = setTimeout(() => show($("#message"), ""), 6000);
}

export function show(element, text) {
  element.textContent = text;
  element.hidden = !text;
}

/** Children that are strings become text, never markup. */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function list(element, rows) {
  element.replaceChildren(...rows.flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, `${value}`)]));
}

/** Runs `work` for ever, `pause` ms apart. A failure only delays the next try. */
export async function repeat(pause, work) {
  for (;;) {
    try {
      if (!document.hidden) await work();
    } catch {
      await sleep(700);
    }
    await sleep(pause);
  }
}

/** Sizes a canvas to its box, and returns a cleared context that draws in CSS pixels. */
export function sheet(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [columns, rows] = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== columns || canvas.height !== rows) Object.assign(canvas, { width: columns, height: rows });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return { pen, width, height };
}

export const figure = (value) => value.toFixed(Math.abs(value) >= 1000 ? 0 : Math.abs(value) >= 10 ? 1 : 2);
