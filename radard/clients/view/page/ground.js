// What a plan spans. Its two axes always have one scale, so a view is a centre and a size.
// The controls are those of zoom.js. Each takes a value for each axis: across, then up.

import { clamp } from "./plot.js";
import { Viewport } from "./viewport.js";

const NARROWEST_M = 10;
const WIDEST = 16; // times the usual view

export class Ground {
  #viewport;
  #room;
  #usual = null; // a view is { centre: [across, up], size: [across, up] }, in metres

  // `room` is for the labels, and so that the view need not move with every step.
  constructor(name, room = 1.3) {
    this.#viewport = new Viewport(name);
    this.#room = room;
  }

  get #view() {
    return this.#viewport.chosen ?? this.#usual;
  }

  // Unzoomed, the view holds the rigs and all `others`. It moves only when it must, or could
  // shrink by much. While it is `held`, it does not move at all.
  fit(rigs, others, held = false) {
    const [places, usual] = [rigs.concat(others), this.#usual];
    this.#viewport.showing(rigs);
    if (held && usual) return;
    const ends = [0, 1].map((i) => places.reduce(([low, high], place) => [Math.min(low, place[i]), Math.max(high, place[i])], [Infinity, -Infinity]));
    const size = ends.map(([low, high]) => this.#room * Math.max(high - low, NARROWEST_M));
    const holds = ([low, high], i) => Math.max(usual.centre[i] - low, high - usual.centre[i]) < 0.47 * usual.size[i] && size[i] > 0.7 * usual.size[i];
    if (!usual || !ends.every(holds)) this.#usual = { centre: ends.map(([low, high]) => (low + high) / 2 || 0), size };
  }

  // The two spans, for an area of so many pixels.
  spans(pixels) {
    const { centre, size } = this.#view;
    const perPixel = Math.max(size[0] / pixels[0], size[1] / pixels[1]);
    return centre.map((middle, i) => [-1, 1].map((side) => middle + (side * perPixel * pixels[i]) / 2));
  }

  zoomed() {
    return this.#viewport.chosen !== null;
  }

  reset() {
    this.#viewport.choose(null);
  }

  // Each side is two ends in metres, or null if the drag did not limit it.
  choose(sides) {
    if (!sides.some(Boolean)) return;
    this.#viewport.choose({
      centre: sides.map((ends, i) => (ends ? (ends[0] + ends[1]) / 2 : this.#view.centre[i])),
      size: sides.map((ends) => (ends ? Math.max(Math.abs(ends[1] - ends[0]), NARROWEST_M) : 0)),
    });
  }

  #stretched(wanted, about) {
    const { centre, size } = this.#view;
    const longest = Math.max(...size);
    const factor = clamp(wanted * longest, NARROWEST_M, WIDEST * Math.max(...this.#usual.size)) / longest;
    return {
      centre: centre.map((middle, i) => (about ? about[i] + (middle - about[i]) * factor : middle)),
      size: size.map((length) => length * factor),
    };
  }

  // A factor under 1 zooms in. `about` keeps its place on the screen.
  stretch(factor, about) {
    this.#viewport.choose(this.#stretched(factor, about));
  }

  pan(by) {
    this.#viewport.choose({ ...this.#view, centre: this.#view.centre.map((middle, i) => middle + by[i]) });
  }

  step(factor) {
    this.#viewport.step(factor, this.#stretched(factor));
  }
}
