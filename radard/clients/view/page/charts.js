// The four charts. Each gives its frame, with its `zoom` and with `read`, which puts what is at a pixel into words.

import { colourOf } from "./colours.js";
import { paint } from "./heat.js";
import { bands, colour, plot, tag } from "./plot.js";
import { COASTING_S, bodyName, duration, groundSpeed, metres, motion, percent, shorten, speed, unit } from "./words.js";
import * as zoom from "./zoom.js";

const NEAR_PX = 22; // a fingertip
const GAP_S = 2;
const GUTTER_PX = 36;
const PX_A_TAG = 130; // more ids than this allows would bury the lines; pointing still names them

const rangeAxis = () => ({ key: "range", label: "range, m", span: zoom.span("range") });
const timeAxis = () => ({ key: "time", label: "time, s", span: zoom.span("time") });
const velocityAxis = () => ({ key: "velocity", label: `${unit.name}, receding +`, span: zoom.span("velocity"), shown: unit.perMps });

export function nearest(items, distance, within = Infinity) {
  let best;
  for (const item of items) {
    const apart = distance(item);
    if (apart < within) [best, within] = [item, apart];
  }
  return best;
}

const indexNear = (values, value) => nearest(values.keys(), (i) => Math.abs(values[i] - value));

export function disc(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

// A true place is a diamond, with a dark edge so that it shows on the brightest echo.
export function diamond(pen, x, y, radius) {
  pen.beginPath();
  for (const [right, down] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) pen.lineTo(x + right * radius, y + down * radius);
  pen.closePath();
  [pen.strokeStyle, pen.fillStyle, pen.lineWidth] = [colour("page"), colour("truth"), radius / 2];
  pen.stroke();
  pen.fill();
}

export function drawMap(canvas, { map, scale, zones, targets, slow_targets, tracks, bodies }) {
  const over = (frame) => {
    const { pen, x, y } = frame;
    const place = (thing) => [x(thing.range_m), y(thing.velocity_mps)];
    bands(frame, zones);
    pen.strokeStyle = `${colour("text")}b0`;
    for (const target of targets) {
      disc(pen, ...place(target), 4);
      pen.stroke();
    }
    for (const [across, down] of slow_targets.map(place)) pen.strokeRect(across - 4, down - 4, 8, 8);
    const seen = tracks.filter((track) => x.holds(track.range_m) && y.holds(track.velocity_mps));
    for (const track of seen) {
      const [across, down] = place(track);
      const half = x(track.range_m + (track.extent_m ?? 0) / 2) - across;
      disc(pen, across, down, 8);
      for (const side of half > 8 ? [-1, 1] : []) {
        pen.moveTo(across + 8 * side, down);
        pen.lineTo(across + half * side, down);
      }
      pen.setLineDash(track.coasting_s > COASTING_S ? [3, 3] : []);
      for (const style of [[colour("page"), 5], [colourOf(track.id), 2.5]]) {
        [pen.strokeStyle, pen.lineWidth] = style;
        pen.stroke();
      }
      frame.taken.push([across - 9, down - 9, 18, 18]);
    }
    pen.setLineDash([]);
    const present = bodies.filter((body) => x.holds(body.range_m) && y.holds(body.velocity_mps));
    for (const [across, down] of present.map(place)) {
      diamond(pen, across, down, 5);
      frame.taken.push([across - 6, down - 6, 12, 12]);
    }
    for (const track of seen) tag(frame, `#${track.id}`, colourOf(track.id), ...place(track));
    for (const body of present) tag(frame, bodyName(body.name), colour("page"), ...place(body), false, colour("truth"));
  };
  const frame = plot(canvas, rangeAxis(), velocityAxis(), { under: (area) => paint(area, map, scale), over });
  const read = (across, down) => {
    const apart = (thing) => Math.hypot(frame.x(thing.range_m) - across, frame.y(thing.velocity_mps) - down);
    const thing = nearest(tracks, apart, NEAR_PX) ?? nearest([...targets, ...slow_targets], apart, NEAR_PX / 2);
    const body = nearest(bodies, apart, NEAR_PX);
    const [range, velocity] = thing ? [thing.range_m, thing.velocity_mps] : [frame.x.value(across), frame.y.value(down)];
    const level = thing?.snr_db ?? map?.snr_db[indexNear(map.range_m, range)]?.[indexNear(map.velocity_mps, velocity)];
    return [
      thing && ("id" in thing ? `Track #${thing.id}` : slow_targets.includes(thing) ? "Slow detection" : "Detection"),
      `${metres(range)}, ${thing?.still ? "still" : motion(velocity)}`,
      level != null && `${level.toFixed(0)} dB over the noise`,
      thing?.speed_mps > 0 && !thing.still && `${speed(groundSpeed(thing))} over the ground`,
      thing?.kind_probability > 0 && `Kind: ${thing.kind}, ${percent(thing.kind_probability)}`,
      thing?.coasting_s > COASTING_S && `Unseen for ${duration(thing.coasting_s)}`,
      thing?.extent_m > 0 && `About ${metres(thing.extent_m)} long`,
      thing?.rcs_m2 > 0 && `Reflects like ${+thing.rcs_m2.toPrecision(2)} m²`,
      body && `Truth: ${bodyName(body.name)} (${shorten(body.kind)})`,
      body && `${metres(body.range_m)}, ${motion(body.velocity_mps)}`,
      body && `Bearing ${body.bearing_deg.toFixed(0)}°`,
    ];
  };
  return { ...frame, read, zoom };
}

// `which` picks range (0) or velocity (1) from each point.
function drawAgainstTime(canvas, { history, trails, true_trails, now, zones }, axis, which) {
  const flat = (moments) => moments.flatMap(([at, points]) => points.map((point) => ({ time: at - now, point })));
  const [dots, steps, truths] = [history, trails, true_trails].map(flat);
  const lines = new Map();
  const over = (frame) => {
    const { pen, x, y } = frame;
    if (axis.key === "range") bands(frame, zones);
    pen.fillStyle = `${colour("dim")}70`;
    for (const { time, point } of dots) pen.fillRect(x(time) - 1, y(point[which]) - 1, 2, 2);
    for (const { time, point } of steps) {
      const line = lines.get(point[2]) ?? { heard: new Path2D(), guessed: new Path2D(), time: -Infinity };
      const place = [x(time), y(point[which])];
      const path = point[3] > COASTING_S ? line.guessed : line.heard;
      if (time - line.time > GAP_S) path.moveTo(...place);
      else if (path !== line.path) path.moveTo(...line.place);
      path.lineTo(...place);
      Object.assign(line, { time, place, path });
      if (x.holds(time) && y.holds(point[which])) line.end = place;
      lines.set(point[2], line);
    }
    pen.lineWidth = 2;
    pen.lineJoin = pen.lineCap = "round";
    for (const [id, { heard, guessed }] of lines) {
      pen.strokeStyle = `${colourOf(id)}40`;
      pen.stroke(guessed);
      pen.strokeStyle = colourOf(id);
      pen.stroke(heard);
    }
    pen.fillStyle = colour("truth");
    for (const { time, point } of truths) pen.fillRect(x(time) - 0.75, y(point[which]) - 0.75, 1.5, 1.5);
  };
  const frame = plot(canvas, timeAxis(), axis, { over, gutter: GUTTER_PX });
  const newestFirst = [...lines].filter(([, { end }]) => end).sort(([, a], [, b]) => b.time - a.time);
  let room = (frame.right - frame.left) / PX_A_TAG;
  for (const [id, { end }] of newestFirst) {
    const atEdge = frame.x.value(frame.right) - frame.x.value(end[0]) < 1;
    if (atEdge || room-- >= 1) tag(frame, `#${id}`, colourOf(id), ...end, atEdge);
  }
  const read = (across, down) => {
    const apart = ({ time, point }) => Math.hypot(frame.x(time) - across, frame.y(point[which]) - down);
    const ago = (time) => `${Math.abs(time).toFixed(1)} s ago`;
    const hit = nearest(steps, apart, NEAR_PX) ?? nearest(dots, apart, NEAR_PX / 2);
    const body = nearest(truths, apart, NEAR_PX / 2)?.point;
    const truth = body ? [`Truth: ${bodyName(body[2])}`, `${metres(body[0])}, ${motion(body[1])}`] : [];
    if (!hit) return [[metres, motion][which](frame.y.value(down)), ago(frame.x.value(across)), ...truth];
    const [range, velocity, id, , still] = hit.point;
    return [id == null ? "Detection" : `Track #${id}`, `${metres(range)}, ${still ? "still" : motion(velocity)}`, ago(hit.time), ...truth];
  };
  return { ...frame, read, zoom };
}

export const drawHistory = (canvas, scene) => drawAgainstTime(canvas, scene, rangeAxis(), 0);
export const drawSpeeds = (canvas, scene) => drawAgainstTime(canvas, scene, velocityAxis(), 1);

export function drawProfile(canvas, { map, zones }) {
  const top = 20 * Math.ceil(Math.max(30, ...(map?.static_db ?? [])) / 20 + 0.1);
  const over = (frame) => {
    const { pen, x, y } = frame;
    bands(frame, zones);
    if (!map) return;
    pen.beginPath();
    map.range_m.forEach((range, i) => pen.lineTo(x(range), y(map.static_db[i])));
    pen.strokeStyle = colour("accent");
    pen.lineJoin = "round";
    pen.stroke();
    pen.lineTo(x(map.range_m.at(-1)), y(0));
    pen.lineTo(x(map.range_m[0]), y(0));
    pen.fillStyle = `${colour("accent")}30`;
    pen.fill();
  };
  const frame = plot(canvas, rangeAxis(), { label: "dB over the noise", span: [0, top] }, { over });
  const read = (across) => {
    const i = map ? indexNear(map.range_m, frame.x.value(across)) : undefined;
    return i == null ? [] : [metres(map.range_m[i]), `${map.static_db[i]} dB over the noise`];
  };
  return { ...frame, read, zoom };
}
