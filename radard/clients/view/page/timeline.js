// The timeline: a lane for the radar's own state, and one for each zone with a row for each kind.

import { nearest } from "./charts.js";
import { minute, roundTimes } from "./days.js";
import { clamp, colour } from "./plot.js";

export const KINDS = ["person", "animal", "cyclist", "vehicle", "unknown"];
const [TITLE_PX, ROW_PX, PAD_PX, AXIS_PX, LEAST_PX, NEAR_PX] = [22, 14, 4, 22, 4, 22];

// A row for each kind keeps one person in sight among a thousand cars.
function layOut(visits) {
  const lanes = [{ title: "Radar", top: TITLE_PX, height: ROW_PX }];
  const byZone = new Map();
  for (const visit of visits) (byZone.get(visit.zone) ?? byZone.set(visit.zone, []).get(visit.zone)).push(visit);
  for (const zone of [...byZone.keys()].sort()) {
    const inside = byZone.get(zone);
    const kinds = KINDS.filter((kind) => inside.some((visit) => visit.kind === kind));
    const { top, height } = lanes.at(-1);
    lanes.push({ title: zone, inside, kinds, top: top + height + TITLE_PX, height: kinds.length * ROW_PX + 2 * PAD_PX });
  }
  return lanes;
}

// Draws the `span` of a day. Gives a function from a pixel to the visit there.
export function drawTimeline(canvas, { visits, gaps, restarts, now }, span, chosen) {
  const lanes = layOut(visits);
  const bottom = lanes.at(-1).top + lanes.at(-1).height;
  canvas.style.height = `${bottom + AXIS_PX}px`;
  const width = canvas.clientWidth;
  [canvas.width, canvas.height] = [width, bottom + AXIS_PX].map((size) => size * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  [pen.font, pen.textBaseline] = ["12px system-ui, sans-serif", "middle"];
  const inks = Object.fromEntries([...KINDS, "page", "text", "dim", "good", "off", "blind"].map((name) => [name, colour(name)]));
  const x = (time) => clamp((time - span[0]) / (span[1] - span[0]), 0, 1) * width;
  const shows = (start, end) => start < span[1] && end >= span[0];
  const bar = (start, end) => [Math.min(x(start), width - LEAST_PX), Math.max(x(end) - x(start), LEAST_PX)];
  const box = (ink, [left, wide], top, height) => {
    pen.fillStyle = ink;
    pen.fillRect(left, top, wide, height);
  };
  const ticks = roundTimes(span, width / 60);
  const marks = [];

  for (const { title, top, height, inside, kinds } of lanes) {
    box(inks.page, [0, width], top, height);
    if (!inside) box(`${inks.good}90`, [0, x(now)], top, height);
    for (const { start, end, cause } of gaps.filter((gap) => shows(gap.start, gap.end))) {
      box(`${inks[cause === "blind" ? "blind" : "off"]}${inside ? "48" : ""}`, bar(start, end), top, height);
    }
    for (const time of ticks) box("#ffffff1c", [Math.round(x(time)), 1], top, height);
    pen.fillStyle = inside ? inks.text : inks.dim;
    pen.fillText(inside ? `${[...title].length > width / 9 ? `${[...title].slice(0, width / 9).join("")}…` : title} · ${inside.length}` : title, 0, top - 9);
    for (const visit of inside?.filter(({ start, end, open_until }) => shows(start, end ?? open_until)) ?? []) {
      const [left, wide] = bar(visit.start, visit.end ?? visit.open_until);
      const row = top + PAD_PX + ROW_PX * kinds.indexOf(visit.kind);
      box(inks[visit.kind], [left, wide], row + 1, ROW_PX - 2);
      if (visit.simulated) box(inks.page, [left, wide], row + ROW_PX / 2 - 1.5, 3);
      marks.push({ visit, left, wide, row });
    }
  }

  pen.fillStyle = inks.text;
  for (const time of restarts.filter((at) => shows(at, at))) {
    pen.beginPath();
    for (const [right, down] of [[-5, -1], [5, -1], [0, 9]]) pen.lineTo(x(time) + right, TITLE_PX + down);
    pen.fill();
  }
  [pen.fillStyle, pen.textAlign] = [inks.dim, "center"];
  for (const time of ticks) pen.fillText(minute(time), clamp(x(time), 18, width - 18), bottom + 13);
  const mark = marks.find(({ visit }) => visit.key === chosen?.key);
  [pen.strokeStyle, pen.lineWidth] = [inks.text, 2];
  if (mark) pen.strokeRect(mark.left - 3, mark.row - 2, mark.wide + 6, ROW_PX + 4);

  return (across, down) => {
    const apart = ({ left, wide, row }) => Math.hypot(across - clamp(across, left, left + wide), down - row - ROW_PX / 2) + Math.abs(across - left - wide / 2) / width;
    return nearest(marks, apart, NEAR_PX)?.visit;
  };
}
