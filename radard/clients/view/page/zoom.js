// What each axis spans. The charts share their axes, so a zoom on one holds for all.

import { clamp } from "./plot.js";

export const HISTORY_S = 60;
const NARROWEST = { range: 2, velocity: 1, time: 2 };
const SPEED_STEPS_MPS = [5, 10, 15, 20, 30, 40];

let [whole, usual, chosen] = [{}, {}, {}];

// Unzoomed, velocity fits the tracks of the last minute: a walker is lost on an axis made for cars.
export function fit({ max_range_m: far, max_speed_mps: fast }, trails) {
  if (whole.range && (whole.range[1] !== far || whole.velocity[1] !== fast)) reset();
  whole = { range: [0, far], velocity: [-fast, fast], time: [-HISTORY_S, 0] };
  let fastest = -1;
  for (const [, points] of trails) for (const [, velocity] of points) fastest = Math.max(fastest, Math.abs(velocity));
  const top = Math.min(fast, (fastest >= 0 && SPEED_STEPS_MPS.find((step) => step > 1.15 * fastest)) || fast);
  usual = { ...whole, velocity: [-top, top] };
}

export const span = (key) => chosen[key] ?? usual[key];
export const zoomed = () => Object.keys(chosen).length > 0;

export function reset() {
  chosen = {};
}

export function choose(key, from, to) {
  if (!whole[key]) return;
  const [least, most] = whole[key];
  const width = Math.min(Math.max(Math.abs(to - from), NARROWEST[key]), most - least);
  const low = clamp((from + to - width) / 2, least, most - width);
  chosen[key] = [low, low + width];
}

// A factor under 1 zooms in. `about` keeps its place on the screen.
export function stretch(key, factor, about) {
  if (!whole[key]) return;
  const [low, high] = span(key);
  const still = clamp(about ?? (low + high) / 2, low, high);
  choose(key, still + (low - still) * factor, still + (high - still) * factor);
}
