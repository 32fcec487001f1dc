// What the plan spans. Its two axes always have one scale, so a view is a centre and a size.
// The controls are those of zoom.js. Each takes a value for east and one for north.

import { clamp } from "./plot.js";
import { Viewport } from "./viewport.js";

const NARROWEST_M = 10;
const WIDEST = 16; // times the usual view
const ROOM = 1.3; // for the labels, and so that the view need not move with every step

const viewport = new Viewport("plan");
let usual = null; // a view is { centre: [east, north], size: [east, north] }, in metres

const view = () => viewport.chosen ?? usual;

// Unzoomed, the view holds the rigs and all `others`. It moves only when it must, or could shrink by much.
export function fit(rigs, others) {
  const places = rigs.concat(others);
  viewport.showing(rigs);
  const ends = [0, 1].map((i) => places.reduce(([low, high], place) => [Math.min(low, place[i]), Math.max(high, place[i])], [Infinity, -Infinity]));
  const size = ends.map(([low, high]) => ROOM * Math.max(high - low, NARROWEST_M));
  const holds = ([low, high], i) => Math.max(usual.centre[i] - low, high - usual.centre[i]) < 0.47 * usual.size[i] && size[i] > 0.7 * usual.size[i];
  if (!usual || !ends.every(holds)) usual = { centre: ends.map(([low, high]) => (low + high) / 2 || 0), size };
}

// The spans east and north, for an area of so many pixels.
export function spans(pixels) {
  const { centre, size } = view();
  const perPixel = Math.max(size[0] / pixels[0], size[1] / pixels[1]);
  return centre.map((middle, i) => [-1, 1].map((side) => middle + (side * perPixel * pixels[i]) / 2));
}

export const zoomed = () => viewport.chosen !== null;
export const reset = () => viewport.choose(null);

// Each side is two ends in metres, or null if the drag did not limit it.
export function choose(sides) {
  if (!sides.some(Boolean)) return;
  viewport.choose({
    centre: sides.map((ends, i) => (ends ? (ends[0] + ends[1]) / 2 : view().centre[i])),
    size: sides.map((ends) => (ends ? Math.max(Math.abs(ends[1] - ends[0]), NARROWEST_M) : 0)),
  });
}

function stretched(wanted, about) {
  const { centre, size } = view();
  const longest = Math.max(...size);
  const factor = clamp(wanted * longest, NARROWEST_M, WIDEST * Math.max(...usual.size)) / longest;
  return {
    centre: centre.map((middle, i) => (about ? about[i] + (middle - about[i]) * factor : middle)),
    size: size.map((length) => length * factor),
  };
}

// A factor under 1 zooms in. `about` keeps its place on the screen.
export const stretch = (factor, about) => viewport.choose(stretched(factor, about));
export const pan = (by) => viewport.choose({ ...view(), centre: view().centre.map((middle, i) => middle + by[i]) });
export const step = (factor) => viewport.step(factor, stretched(factor));
