// What each axis spans. The charts share their axes, so a zoom on one holds for all.

import { clamp } from "./plot.js";

export const HISTORY_S = 60;
const NARROWEST = { range: 2, velocity: 1, time: 2 };
const RANGE_STEPS_M = [100, 150, 200, 300, 500, 750, 1000, 2000, 5000];
const SPEED_STEPS_MPS = [5, 10, 15, 20, 30, 40];

let [whole, usual, chosen] = [{}, {}, {}];

// The first step that holds `needed`. An axis shrinks only by much, so that it does not flap.
function roomFor(needed, steps, most, before) {
  if (needed <= before && needed > 0.6 * before) return Math.min(before, most);
  return Math.min(steps.find((step) => step > 1.15 * needed) ?? most, most);
}

// Unzoomed, the axes fit the scene: a walker is lost in a window of 1 km and 50 m/s.
export function fit(status, trails) {
  const { max_range_m: far, max_speed_mps: fast } = status?.settings ?? { max_range_m: 1000, max_speed_mps: 50 };
  if (whole.range?.[1] !== far || whole.velocity[1] !== fast) [usual, chosen] = [{}, {}];
  whole = { range: [0, far], velocity: [-fast, fast], time: [-HISTORY_S, 0] };
  let furthest = Math.max(status?.reach.car_m || far, ...(status?.zones ?? []).map((zone) => zone.max_range_m));
  let fastest = null;
  for (const [range, velocity] of trails.flatMap(([, points]) => points)) {
    furthest = Math.max(furthest, range);
    fastest = Math.max(fastest, Math.abs(velocity));
  }
  const top = roomFor(fastest ?? fast, SPEED_STEPS_MPS, fast, usual.velocity?.[1]);
  usual = { ...whole, range: [0, roomFor(furthest, RANGE_STEPS_M, far, usual.range?.[1])], velocity: [-top, top] };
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
