// The height map as a textured surface, in WebGL.

import { $, Failure, getBlob, heightsWanted, repeat, state } from "./api.js";
import { displayRange } from "./picture.js";
import { heightScale } from "./rulers.js";
import { gestures } from "./viewport.js";

const VERTEX = `#version 300 es
uniform sampler2D heights;
uniform vec2 field, range, angles, lens;
out vec2 place;
out float light, gone;
bool isGone(ivec2 cell) { return texelFetch(heights, cell, 0).r > 1e29; }
float heightAt(ivec2 cell, float instead) {
  cell = clamp(cell, ivec2(0), textureSize(heights, 0) - 1);
  return isGone(cell) ? instead : (texelFetch(heights, cell, 0).r - range.x) * range.y;
}
void main() {
  // Each instance is one strip of triangles between two rows of the map.
  ivec2 cell = ivec2(gl_VertexID / 2, gl_InstanceID + gl_VertexID % 2), size = textureSize(heights, 0);
  place = (vec2(cell) + 0.5) / vec2(size);
  gone = float(isGone(cell));
  float z = heightAt(cell, 0.0);
  vec2 slope = vec2(heightAt(cell + ivec2(1, 0), z) - heightAt(cell - ivec2(1, 0), z),
                    heightAt(cell + ivec2(0, 1), z) - heightAt(cell - ivec2(0, 1), z)) * vec2(size) / field / 2.0;
  light = 0.5 + 0.65 * max(dot(normalize(vec3(-slope, 1.0)), normalize(vec3(-0.4, -0.5, 0.8))), 0.0);
  vec3 p = vec3((place - 0.5) * field * vec2(1.0, -1.0), z);
  vec2 c = cos(angles), s = sin(angles);
  p.xy = mat2(c.x, s.x, -s.x, c.x) * p.xy;
  p.yz = mat2(c.y, -s.y, s.y, c.y) * p.yz;
  gl_Position = vec4(p.xy * lens, -p.z * 0.5, 1.0 - p.z * 0.45);
}`;
const FRAGMENT = `#version 300 es
precision mediump float;
uniform sampler2D picture;
in vec2 place;
in float light, gone;
out vec4 colour;
void main() {
  if (gone > 0.0) discard;
  colour = vec4(texture(picture, place).rgb * light, 1.0);
}`;
const GONE = 1e30; // stands for a height that is not to be drawn, since not every GPU knows NaN
const RELIEF = 0.16; // the height's range as a share of the field, when it is not to scale

const canvas = $("#surface");
const camera = { turn: 0.35, tilt: 0.9, zoom: 1 };
let gl, program, grid;
let loaded = ""; // what was asked for last, as JSON, so that a saved stack is not fetched again and again

function setUp() {
  gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
  if (!gl) return;
  program = gl.createProgram();
  for (const [kind, text] of [[gl.VERTEX_SHADER, VERTEX], [gl.FRAGMENT_SHADER, FRAGMENT]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, text);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  for (const [unit, name, filter] of [[0, "heights", gl.NEAREST], [1, "picture", gl.LINEAR]]) {
    gl.activeTexture(gl.TEXTURE0 + unit);
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, filter);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, filter);
    gl.uniform1i(gl.getUniformLocation(program, name), unit);
  }
}

function draw() {
  if (!grid || !state.scene || canvas.hidden) return;
  const { low, high, unit } = heightScale();
  const { pixel_size: across, pixel_height: down } = state.scene;
  const [width, height] = [state.scene.width * (across ?? 1), state.scene.height * (down ?? 1)];
  const longest = Math.max(width, height);
  const toScale = across && unit === "µm" && high - low < longest;
  [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
  const reach = Math.min(canvas.width * 1.5, canvas.height * 2.2) * camera.zoom;
  const uniforms = {
    field: [width / longest, height / longest],
    range: [(low + high) / 2, toScale ? 1 / longest : RELIEF / (high - low)],
    angles: [camera.turn, camera.tilt],
    lens: [reach / canvas.width, reach / canvas.height],
  };
  for (const [name, value] of Object.entries(uniforms)) gl.uniform2fv(gl.getUniformLocation(program, name), value);
  gl.viewport(0, 0, canvas.width, canvas.height);
  gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  gl.drawArraysInstanced(gl.TRIANGLE_STRIP, 0, 2 * grid.columns, grid.rows - 1);
}

export function magnify(ratio) {
  camera.zoom = Math.min(8, Math.max(0.4, camera.zoom * ratio));
  draw();
}

repeat("3D view", 400, async () => {
  if (state.view !== "surface" || !state.scene) return;
  if (gl === undefined) setUp();
  if (!gl) throw new Failure("This browser has no WebGL 2.");
  if (gl.isContextLost()) throw new Failure("The browser has taken WebGL away. Reload the page.");
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Failure(`WebGL failed. ${gl.getProgramInfoLog(program)}`);
  const view = state.scene.has_picture ? "fused" : "height";
  const colours = { view, ...displayRange(), ...heightsWanted(), unmeasured: "mark" };
  const asked = JSON.stringify([colours, state.hiding, state.scene]);
  if (state.saved && asked === loaded) return draw();
  const [surface, picture] = await Promise.all([getBlob("surface", heightsWanted()), getBlob("preview.jpg", colours)]);
  const heights = new Float32Array(await surface.body.arrayBuffer()).map((height) => (Number.isNaN(height) ? GONE : height));
  const bitmap = await createImageBitmap(picture.body);
  const columns = Number(surface.headers.get("X-Columns"));
  grid = { columns, rows: heights.length / columns };
  gl.activeTexture(gl.TEXTURE0);
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.R32F, columns, grid.rows, 0, gl.RED, gl.FLOAT, heights);
  gl.activeTexture(gl.TEXTURE1);
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, bitmap);
  bitmap.close();
  loaded = asked;
  draw();
});

gestures(canvas, {
  drag(dx, dy) {
    camera.turn += dx / 200;
    camera.tilt = Math.min(1.5, Math.max(0, camera.tilt - dy / 200));
    draw();
  },
  pinch: magnify,
});
