// Axes, zones and labels on a canvas.

import { shorten } from "./words.js";

const MARGIN = { left: 52, right: 16, top: 8, bottom: 38 };
const TAG_HEIGHT = 19;

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function ticks([low, high], most) {
  const rough = (high - low) / Math.max(most, 1);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count || 0 }, (_, i) => +((first + i) * step).toPrecision(12));
}

// Turns a value into a pixel, and by `.value` back. `axis.shown` scales the numbers on the ticks.
function scale(axis, from, to) {
  const [low, high] = axis.span;
  const pixel = (value) => from + ((value - low) / (high - low)) * (to - from);
  pixel.value = (at) => low + ((at - from) / (to - from)) * (high - low);
  pixel.holds = (value) => value >= low && value <= high;
  pixel.ticks = (gap, shown = axis.shown ?? 1) =>
    ticks([low * shown, high * shown], Math.abs(to - from) / gap).map((tick) => [tick, pixel(tick / shown)]);
  pixel.key = axis.key;
  return pixel;
}

// The width and height that `plot` leaves inside the axes.
export const area = (canvas, indent) => [canvas.clientWidth - MARGIN.left - indent - MARGIN.right, canvas.clientHeight - MARGIN.top - MARGIN.bottom];

// Clears a canvas and draws its axes, with `under` below the grid and `over` above it. Gives the frame.
export function plot(canvas, across, up, { under, over, gutter = 0, indent = 0, grid = true }) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const [left, right] = [MARGIN.left + indent, width - MARGIN.right - gutter];
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const [x, y] = [scale(across, left, right), scale(up, bottom, top)];
  const frame = { pen, x, y, left, right, top, bottom, taken: [] };
  const clipped = (draw) => {
    pen.save();
    pen.beginPath();
    pen.rect(left, top, right - left, bottom - top);
    pen.clip();
    draw?.(frame);
    pen.restore();
  };
  const mark = (tick, textX, textY, ...line) => {
    pen.fillStyle = tick === 0 ? "#ffffff38" : "#ffffff12";
    if (grid) pen.fillRect(...line);
    pen.fillStyle = colour("dim");
    pen.fillText(tick, textX, textY);
  };
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  clipped(under);
  pen.textAlign = "right";
  for (const [tick, at] of y.ticks(up.gap ?? 24)) mark(tick, left - 6, at, left, Math.round(at), right - left, 1);
  pen.textAlign = "center";
  for (const [tick, at] of x.ticks(across.gap ?? 44)) mark(tick, at, bottom + 12, Math.round(at), top, 1, bottom - top);
  pen.fillText(across.label, (left + right) / 2, height - 8);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(up.label, -(top + bottom) / 2, 8);
  pen.restore();
  clipped(over);
  return frame;
}

// Takes the first of `places` for a box that covers nothing taken before, or else gives nothing.
export function claim({ taken, left, right, top, bottom }, places, width, height) {
  const place = places
    .map(([x, y]) => [clamp(x, left, right - width), clamp(y, top, bottom - height)])
    .find(([x, y]) => taken.every(([a, b, w, h]) => x >= a + w || a >= x + width || y >= b + h || b >= y + height));
  if (place) taken.push([...place, width + 2, height + 2]);
  return place;
}

// An id on a solid ground, so that it can be read on any echo. It steps aside from the others.
export function tag(frame, text, fill, x, y, inGutter = false, ink = null) {
  const { pen } = frame;
  pen.font = "700 13px system-ui, sans-serif";
  const width = pen.measureText(text).width + 10;
  const rows = inGutter ? Array.from({ length: 81 }, (_, i) => (Math.ceil(i / 2) * (-1) ** i) / 4) : [-1, 1, -2, 2, -3, 3, 0];
  const sides = inGutter ? [frame.right + 10] : [x + 10, x - 10 - width];
  const around = (columns) => rows.flatMap((row) => columns.map((side) => [side, y - TAG_HEIGHT / 2 + row * (TAG_HEIGHT + 3)]));
  const places = [...around(sides), ...(inGutter ? [] : around([x + 60, x - 60 - width]))];
  const place = claim(inGutter ? { ...frame, right: pen.canvas.clientWidth } : frame, places, width, TAG_HEIGHT);
  if (!place) return;
  [pen.strokeStyle, pen.fillStyle] = [ink ?? fill, fill];
  pen.lineWidth = 1;
  pen.beginPath();
  pen.moveTo(x, y);
  pen.lineTo(clamp(x, place[0], place[0] + width), place[1] + TAG_HEIGHT / 2);
  pen.stroke();
  pen.fillRect(...place, width, TAG_HEIGHT);
  if (ink) pen.strokeRect(...place, width, TAG_HEIGHT);
  pen.fillStyle = ink ?? colour("page");
  pen.textAlign = "center";
  pen.fillText(text, place[0] + width / 2, place[1] + TAG_HEIGHT / 2 + 1);
}

// Each zone as a named band along whichever axis is range.
export function bands(frame, zones) {
  const { pen, x, y, left, right, top, bottom } = frame;
  const upright = x.key === "range";
  pen.textAlign = "left";
  pen.lineWidth = 1;
  for (const zone of zones) {
    if (zone.exclude && zone.polygon_m) continue; // it shuts out only some bearings of its ranges
    const [near, far] = [zone.min_range_m, zone.max_range_m].map(upright ? x : y);
    if (upright ? far <= left || near >= right : near <= top || far >= bottom) continue;
    const box = upright ? [near, top - 1, far - near, bottom - top + 2] : [left - 1, far, right - left + 2, near - far];
    const ink = colour(zone.exclude ? "bad" : zone.ids.length ? "good" : "dim");
    [pen.fillStyle, pen.strokeStyle] = [`${ink}14`, `${ink}80`];
    pen.fillRect(...box);
    pen.setLineDash([4, 4]);
    pen.strokeRect(...box);
    pen.setLineDash([]);
    const name = shorten(zone.name);
    const width = pen.measureText(name).width + 8;
    const place = claim(frame, [0, 1, 2].map((row) => [box[0] + 1, Math.max(box[1], top) + 1 + 18 * row]), width, 16);
    if (!place) continue;
    pen.fillStyle = `${colour("page")}b0`;
    pen.fillRect(...place, width, 16);
    pen.fillStyle = ink;
    pen.fillText(name, place[0] + 4, place[1] + 9);
  }
}
