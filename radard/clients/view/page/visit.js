// One visit of the history: its row in the list, its details and its path.

import { disc } from "./charts.js";
import { clock } from "./days.js";
import { element, fill, make, put } from "./panels.js";
import { colour, plot } from "./plot.js";
import { drawVisitPlan } from "./rig_plan.js";
import { LEAST_MPS, STOPPED, duration, metres, speed } from "./words.js";

const ENDINGS = { exited: "left the zone", lost: "was lost from sight", parked: "parked" };

function ending({ end, reason }) {
  if (end == null) return "has not been seen to leave";
  return Object.hasOwn(STOPPED, reason) ? `was still there when ${STOPPED[reason]}` : ENDINGS[reason] ?? "left";
}

const stay = ({ start, end }) => (end == null ? "" : duration(end - start));
const who = (visit) => [make("i", `key ${visit.kind}`), `${visit.kind} in `, make("bdi", "", visit.zone), " ", visit.simulated ? make("small", "warn", "simulated") : ""];

export function visitRow(visit, day) {
  const detail = make("small", "detail", [stay(visit), ending(visit)].filter(Boolean).join(", "));
  const button = make("button", "", make("span", "", ...who(visit), detail), make("time", "", clock(visit.start, day)));
  button.dataset.key = visit.key;
  return make("li", "", button);
}

// `path` is its points, or the words that stand in for them.
export function showVisit(visit, path, day) {
  element("visit").hidden = !visit;
  if (!visit) return;
  fill("visit-title", [visit], () => make("span", "", ...who(visit)));
  const facts = [
    ["Entered", clock(visit.start, day)],
    ["Stayed", stay(visit)],
    ["Speed", visit.speed_mps >= LEAST_MPS && speed(visit.speed_mps)],
    ["Closest", visit.closest_m != null && metres(visit.closest_m)],
    ["Direction", [...new Set([visit.entered_direction, visit.direction].filter(Boolean))].join(", then ")],
    ["In the end it", ending(visit)],
  ];
  fill("visit-facts", facts.filter(([, value]) => value), ([name, value]) => make("div", "", make("dt", "", name), make("dd", "", value)));
  const drawable = Array.isArray(path) && path.length > 0;
  put("no-path", drawable ? "" : Array.isArray(path) ? `No path is stored${visit.end == null ? " until the visit ends" : " for this visit"}.` : path);
  element("visit-path").hidden = !drawable;
  const places = drawable ? path.filter(({ x_m, y_m }) => x_m != null && y_m != null).map(({ x_m, y_m }) => [x_m, y_m]) : [];
  element("visit-plan").hidden = !places.length;
  if (places.length) drawVisitPlan(element("visit-plan"), visit, places);
  if (drawable) drawRange(element("visit-path"), visit, path);
}

function drawRange(canvas, visit, path) {
  const points = path.map(({ time, range_m }) => [time - visit.start, range_m]);
  const [times, ranges] = [0, 1].map((i) => points.map((point) => point[i]));
  const [first, last] = [Math.min(0, ...times), Math.max(1, ...times)];
  const room = 0.02 * (last - first);
  const over = ({ pen, x, y }) => {
    pen.strokeStyle = pen.fillStyle = colour(visit.kind);
    [pen.lineWidth, pen.lineJoin] = [2, "round"];
    pen.beginPath();
    for (const [time, range] of points) pen.lineTo(x(time), y(range));
    pen.stroke();
    for (const [time, range] of [points[0], points.at(-1)]) {
      disc(pen, x(time), y(range), 3.5);
      pen.fill();
    }
  };
  plot(canvas, { label: "time since entering, s", span: [first - room, last + room] }, { label: "range, m", span: [0, 1.1 * Math.max(1, ...ranges)] }, { over });
}
