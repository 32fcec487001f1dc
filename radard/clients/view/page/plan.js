// What every view from above draws: axes of one scale, rigs, objects and their trails.
// An object has an `id`, a `position_m`, a `velocity_mps` and a `coasting_s`, as a site's has.

import { disc } from "./charts.js";
import { colourOf } from "./colours.js";
import { area, plot } from "./plot.js";
import { COASTING_S, compass } from "./words.js";

export const NEAR_PX = 22; // a fingertip
const GAP_S = 2;
const SIGMAS = 2;
const AHEAD_S = 2; // an arrow's length, within the limits below
const ARROW_PX = [18, 70];
const PX2_A_TAG = 12000; // more ids than this allows would bury the plan; pointing still names them

// As `plot`, over what `ground` spans. `labels` names the two axes.
export function plotPlan(canvas, ground, labels, { indent = 0, gap = 44, ...options }) {
  const [across, up] = ground.spans(area(canvas, indent)).map((span, i) => ({ label: labels[i], span, gap }));
  return { ...plot(canvas, across, up, { indent, ...options }), zoom: ground };
}

export const toPixel = ({ x, y }, place) => [x(place[0]), y(place[1])];
export const toPlace = ({ x, y }, pixel) => [x.value(pixel[0]), y.value(pixel[1])];
export const inView = ({ x, y }, place) => x.holds(place[0]) && y.holds(place[1]);
export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
export const roomForTags = ({ left, right, top, bottom }) => Math.max(((right - left) * (bottom - top)) / PX2_A_TAG, 8);
export const trodden = (paths) => paths.flatMap(([, points]) => points.map((point) => point.slice(1)));

// A line through `places`, in pixels.
export function line(frame, places, closed = false) {
  const path = new Path2D();
  for (const place of places) path.lineTo(...toPixel(frame, place));
  if (closed) path.closePath();
  return path;
}

export function drawTrails({ pen, x, y }, paths, objects) {
  const lines = new Map();
  const extend = (id, at, east, north) => {
    const line = lines.get(id) ?? { path: new Path2D(), at: -Infinity };
    line.path[at - line.at > GAP_S ? "moveTo" : "lineTo"](x(east), y(north));
    lines.set(id, Object.assign(line, { at }));
  };
  for (const [at, points] of paths) for (const [id, east, north] of points) extend(id, at, east, north);
  for (const { id, position_m } of objects) extend(id, paths.at(-1)?.[0] ?? 0, ...position_m);
  const present = new Set(objects.map(({ id }) => id));
  pen.lineWidth = lines.size > 32 ? 1 : 2; // a hairline is also far cheaper to draw
  pen.lineJoin = pen.lineCap = "round";
  for (const [id, { path }] of lines) {
    pen.strokeStyle = `${colourOf(id)}${present.has(id) ? "90" : "30"}`;
    pen.stroke(path);
  }
}

export function drawRig({ pen, taken }, [across, down], ink) {
  pen.beginPath();
  for (const [right, below] of [[0, -9], [8, 6], [-8, 6]]) pen.lineTo(across + right, down + below);
  pen.fillStyle = ink;
  pen.fill();
  taken.push([across - 9, down - 9, 18, 18]);
}

// The ellipse of `position_sigma_m` is turned clockwise by `turn`, in radians.
export function drawObject({ pen, x, taken }, [across, down], { id, velocity_mps: [east, north], position_sigma_m, coasting_s, turn = 0 }, hollow) {
  const pixels = (length) => Math.abs(x(length) - x(0));
  const ink = colourOf(id);
  pen.beginPath();
  pen.ellipse(across, down, ...position_sigma_m.slice(0, 2).map((sigma) => pixels(SIGMAS * sigma)), turn, 0, 2 * Math.PI);
  [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [`${ink}30`, ink, 1];
  pen.fill();
  pen.stroke();
  pen.lineWidth = 2;
  if (compass([east, north])) {
    const length = Math.min(Math.max(pixels(AHEAD_S * Math.hypot(east, north)), ARROW_PX[0]), ARROW_PX[1]);
    pen.save();
    pen.translate(across, down);
    pen.rotate(Math.atan2(-north, east));
    pen.stroke(new Path2D(`M0 0H${length}m-6 -4l6 4l-6 4`));
    pen.restore();
    const reach = length / Math.hypot(east, north);
    taken.push([across + reach * east - 6, down - reach * north - 6, 12, 12]);
  }
  disc(pen, across, down, 4);
  pen.fillStyle = coasting_s > COASTING_S ? hollow : ink;
  pen.fill();
  pen.stroke();
  taken.push([across - 6, down - 6, 12, 12]);
}
