// What each axis of a rig's charts spans. They share their axes, so a zoom on one holds for all.
// The controls are those of ground.js. Each takes a value for each axis that `keys` names.

import { clamp } from "./plot.js";
import { recall, remember } from "./storage.js";
import { Viewport } from "./viewport.js";

export const HISTORY_S = 60;
const NARROWEST = { range: 2, velocity: 1, time: 2 };
const RANGE_STEPS_M = [100, 150, 200, 300, 500, 750, 1000, 2000, 5000];
const SPEED_STEPS_MPS = [5, 10, 15, 20, 30, 40];

const viewport = new Viewport("zoom");
const limits = (far, fast) => ({ range: [0, far], velocity: [-fast, fast], time: [-HISTORY_S, 0] });

// The radar's window, and the part of it that fits the scene.
let { whole, usual } = recall("sessionStorage", "axes") ?? { whole: limits(1000, 50), usual: null };

// The first step that holds `needed`. An axis shrinks only by much, so that it does not flap.
function roomFor(needed, steps, most, before) {
  if (needed <= before && needed > 0.6 * before) return Math.min(before, most);
  return Math.min(steps.find((step) => step > 1.15 * needed) ?? most, most);
}

// Unzoomed, the axes fit the reach, the zones and `points`, each a range and a velocity: a walker
// is lost in a window of 1 km and 50 m/s. While the radar is not `seeing`, they stay as they are.
export function fit({ settings, reach, zones }, points, seeing) {
  const { max_range_m: far, max_speed_mps: fast } = settings;
  const before = JSON.stringify({ whole, usual });
  if (whole.range[1] !== far || whole.velocity[1] !== fast) [whole, usual] = [limits(far, fast), null];
  viewport.showing([far, fast]);
  if (usual && !seeing) return;
  const edges = zones.filter((zone) => !zone.exclude).map((zone) => zone.max_range_m);
  let furthest = Math.max(reach.car_m || (usual ? 0.8 * usual.range[1] : edges.length || points.length ? 0 : far), ...edges);
  let fastest = null;
  for (const [range, velocity] of points) {
    furthest = Math.max(furthest, range);
    fastest = Math.max(fastest, Math.abs(velocity));
  }
  const top = fastest === null ? usual?.velocity[1] ?? fast : roomFor(fastest, SPEED_STEPS_MPS, fast, usual?.velocity[1]);
  usual = limits(roomFor(furthest, RANGE_STEPS_M, far, usual?.range[1]), top);
  if (JSON.stringify({ whole, usual }) !== before) remember("sessionStorage", "axes", { whole, usual });
}

export const span = (key) => viewport.chosen?.[key] ?? (usual ?? whole)[key];
export const zoomed = () => viewport.chosen !== null;
export const reset = () => viewport.choose(null);

// The zoom with new ends, within the window, for each axis to which `ends` gives some.
function changed(keys, ends) {
  let { chosen } = viewport;
  keys.forEach((key, i) => {
    const [from, to] = (whole[key] && ends(span(key), i)) || [];
    if (from == null) return;
    const [least, most] = whole[key];
    const width = Math.min(Math.max(Math.abs(to - from), NARROWEST[key]), most - least);
    const low = clamp((from + to - width) / 2, least, most - width);
    if (Math.hypot(low - span(key)[0], low + width - span(key)[1]) > 1e-9) chosen = { ...chosen, [key]: [low, low + width] };
  });
  return chosen;
}

const stretched = (factor, about, keys) => changed(keys, ([low, high], i) => {
  const still = clamp(about[i] ?? (low + high) / 2, low, high);
  return [low, high].map((end) => still + (end - still) * factor);
});

// Each side is two ends, or null if the drag did not limit it.
export function choose(sides, keys) {
  if (sides.some(Boolean)) viewport.choose(changed(keys, (_, i) => sides[i]));
}

// A factor under 1 zooms in. `about` keeps its place on the screen.
export const stretch = (factor, about, keys) => viewport.choose(stretched(factor, about, keys));
export const pan = (by, keys) => viewport.choose(changed(keys, (ends, i) => ends.map((end) => end + by[i])));

// An axis that ends at the radar, or at the present, keeps that end.
export function step(factor, keys = ["range", "velocity"]) {
  const about = keys.map((key) => (key !== "velocity" && whole[key] && span(key).includes(0) ? 0 : null));
  viewport.step(factor, stretched(factor, about, keys));
}
