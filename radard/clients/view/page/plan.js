// A site from above, with north up: the rigs, the objects and their trails.

import { disc, nearest } from "./charts.js";
import { colourOf } from "./colours.js";
import * as ground from "./ground.js";
import { area, colour, plot, tag } from "./plot.js";
import { COASTING_S, compass, metres, rigState, shorten, speed, tone } from "./words.js";

const NEAR_PX = 22; // a fingertip
const GAP_S = 2;
const SIGMAS = 2;
const AHEAD_S = 2; // an arrow's length, within the limits below
const ARROW_PX = [18, 70];
const PX2_A_TAG = 12000; // more ids than this allows would bury the plan; pointing still names them

function drawTrails({ pen, x, y }, paths, objects) {
  const lines = new Map();
  const extend = (id, at, east, north) => {
    const line = lines.get(id) ?? { path: new Path2D(), at: -Infinity };
    line.path[at - line.at > GAP_S ? "moveTo" : "lineTo"](x(east), y(north));
    lines.set(id, Object.assign(line, { at }));
  };
  for (const [at, points] of paths) for (const [id, east, north] of points) extend(id, at, east, north);
  for (const { id, position_m } of objects) extend(id, paths.at(-1)?.[0] ?? 0, ...position_m);
  const present = new Set(objects.map(({ id }) => id));
  pen.lineWidth = lines.size > 32 ? 1 : 2; // a hairline is also far cheaper to draw
  pen.lineJoin = pen.lineCap = "round";
  for (const [id, { path }] of lines) {
    pen.strokeStyle = `${colourOf(id)}${present.has(id) ? "90" : "30"}`;
    pen.stroke(path);
  }
}

function drawRig({ pen, taken }, [across, down], ink) {
  pen.beginPath();
  for (const [right, below] of [[0, -9], [8, 6], [-8, 6]]) pen.lineTo(across + right, down + below);
  pen.fillStyle = ink;
  pen.fill();
  taken.push([across - 9, down - 9, 18, 18]);
}

function drawObject({ pen, x, taken }, [across, down], { id, velocity_mps: [east, north], position_sigma_m, coasting_s }, hollow) {
  const pixels = (length) => Math.abs(x(length) - x(0));
  const ink = colourOf(id);
  pen.beginPath();
  pen.ellipse(across, down, ...position_sigma_m.slice(0, 2).map((sigma) => pixels(SIGMAS * sigma)), 0, 0, 2 * Math.PI);
  [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [`${ink}30`, ink, 1];
  pen.fill();
  pen.stroke();
  pen.lineWidth = 2;
  if (compass([east, north])) {
    const length = Math.min(Math.max(pixels(AHEAD_S * Math.hypot(east, north)), ARROW_PX[0]), ARROW_PX[1]);
    pen.save();
    pen.translate(across, down);
    pen.rotate(Math.atan2(-north, east));
    pen.stroke(new Path2D(`M0 0H${length}m-6 -4l6 4l-6 4`));
    pen.restore();
    const reach = length / Math.hypot(east, north);
    taken.push([across + reach * east - 6, down - reach * north - 6, 12, 12]);
  }
  disc(pen, across, down, 4);
  pen.fillStyle = coasting_s > COASTING_S ? hollow : ink;
  pen.fill();
  pen.stroke();
  taken.push([across - 6, down - 6, 12, 12]);
}

// `heard` is false when the rigs' states are no longer known.
export function drawPlan(canvas, { rigs, objects, paths, solid, heard }) {
  const trodden = paths.flatMap(([, points]) => points.map((point) => point.slice(1)));
  const places = (things) => things.map(({ position_m }) => position_m);
  ground.fit(places(rigs), places(objects).concat(trodden));
  // A map grid's coordinates have seven digits.
  const long = rigs.some(({ position_m }) => position_m.some((value) => Math.abs(value) > 5000));
  const [indent, gap] = long ? [28, 64] : [0, 44];
  const [east, north] = ground.spans(area(canvas, indent));
  const over = (frame) => {
    const { x, y, left, right, top, bottom } = frame;
    const place = ({ position_m }) => [x(position_m[0]), y(position_m[1])];
    const inView = ({ position_m }) => x.holds(position_m[0]) && y.holds(position_m[1]);
    const [posts, seen, panel] = [rigs.filter(inView), objects.filter(inView), colour("panel")];
    drawTrails(frame, paths, objects);
    for (const rig of posts) drawRig(frame, place(rig), colour(tone(rig, heard)));
    for (const object of seen) drawObject(frame, place(object), object, panel);
    for (const rig of posts) tag(frame, `${shorten(rig.name)} · ${rigState(rig, heard)}`, panel, ...place(rig), false, colour(tone(rig, heard)));
    const room = Math.max(((right - left) * (bottom - top)) / PX2_A_TAG, 8);
    for (const object of seen.slice(0, room)) {
      const height = solid && seen.length <= room ? ` · ${object.position_m[2].toFixed(0)} m up` : "";
      tag(frame, `#${object.id}${height}`, colourOf(object.id), ...place(object));
    }
  };
  const frame = plot(canvas, { label: "east, m", span: east, gap }, { label: "north, m", span: north, gap }, { over, indent });
  const where = ([e, n, up]) => `${metres(e)} east, ${metres(n)} north${up == null ? "" : `, ${metres(up)} up`}`;
  const read = (across, down) => {
    const apart = ({ position_m }) => Math.hypot(frame.x(position_m[0]) - across, frame.y(position_m[1]) - down);
    const thing = nearest([...objects, ...rigs], apart, NEAR_PX);
    if (!thing) return [where([frame.x.value(across), frame.y.value(down)])];
    if ("name" in thing) return [`${shorten(thing.name)}: ${rigState(thing, heard)}`, where(thing.position_m)];
    return [
      `Object #${thing.id}`,
      where(thing.position_m.slice(0, solid ? 3 : 2)),
      `± ${thing.position_sigma_m.slice(0, solid ? 3 : 2).map(metres).join(", ")}`,
      `${speed(Math.hypot(...thing.velocity_mps))} ${compass(thing.velocity_mps)}`,
      thing.coasting_s > COASTING_S ? `No fix for ${thing.coasting_s.toFixed(1)} s` : `Seen by ${thing.rigs.length} rigs`,
    ];
  };
  return { ...frame, read, zoom: ground };
}
