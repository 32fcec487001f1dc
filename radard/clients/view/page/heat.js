// The map as a picture, on a colour scale that follows the scene.

import { clamp } from "./plot.js";

const RAMP = [[16, 24, 34], [38, 56, 120], [33, 118, 160], [52, 178, 160], [170, 220, 100], [255, 240, 150]];
const NOISE_DB = 8; // noise alone rarely passes this
const LEAST_SPAN_DB = 20;
const HOLD_S = 10; // so that the colours do not flicker with a fading echo
const FINE_PIXELS = 160;

let recent = [];
let drawn = {};

// The scale for a new map: from just over its floor to the strongest echo of the last seconds.
export function follow(map, now) {
  const levels = Uint8Array.from(map.snr_db.flat()).sort();
  recent = [...recent.filter(({ at }) => at > now - HOLD_S && at <= now), { at: now, floor: levels[levels.length >> 1] ?? 0, peak: levels.at(-1) ?? 0 }];
  const floor = recent.reduce((sum, entry) => sum + entry.floor, 0) / recent.length;
  const low = Math.max(NOISE_DB, 2 * Math.round(floor / 2 + 1.5));
  return [low, 10 * Math.ceil(Math.max(low + LEAST_SPAN_DB, ...recent.map(({ peak }) => peak)) / 10)];
}

// Levels are blended before they are coloured, so that a map of a dozen rows still has clean contours.
function picture({ snr_db: levels }, [low, high]) {
  const [rows, columns] = [levels.length, levels[0].length];
  const [wide, tall] = [rows, columns].map((count) => Math.ceil(FINE_PIXELS / count));
  const canvas = document.createElement("canvas");
  const [width, height] = [canvas.width, canvas.height] = [rows * wide, columns * tall];
  const image = new ImageData(width, height);
  const mix = (from, to, share) => from + share * (to - from);
  for (let across = 0; across < width; across++) {
    const row = clamp((across + 0.5) / wide - 0.5, 0, rows - 1);
    const line = levels[Math.floor(row)].map((level, k) => mix(level, levels[Math.ceil(row)][k], row % 1));
    for (let up = 0; up < height; up++) {
      const column = clamp((up + 0.5) / tall - 0.5, 0, columns - 1);
      const level = mix(line[Math.floor(column)], line[Math.ceil(column)], column % 1);
      const place = clamp((level - low) / (high - low) || 0, 0, 1) * (RAMP.length - 1);
      const at = 4 * ((height - 1 - up) * width + across);
      for (let i = 0; i < 3; i++) image.data[at + i] = mix(RAMP[Math.floor(place)][i], RAMP[Math.ceil(place)][i], place % 1);
      image.data[at + 3] = 255;
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// From the outer edge of the first pixel to that of the last.
function edges(centres) {
  const half = (centres[1] - centres[0]) / 2;
  return [centres[0] - half, centres.at(-1) + half];
}

export function paint({ pen, x, y }, map, scale) {
  if (!map?.snr_db[0]?.length) return;
  if (drawn.map !== map) drawn = { map, canvas: picture(map, scale) };
  const [left, right] = edges(map.range_m).map(x);
  const [bottom, top] = edges(map.velocity_mps).map(y);
  pen.drawImage(drawn.canvas, left, top, right - left, bottom - top);
}
