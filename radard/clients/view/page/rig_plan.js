// One rig from above. The radar is at the origin and looks up the page, along y.
// x is to its right, and a bearing is positive to the right.

import { diamond, disc, nearest } from "./charts.js";
import { colourOf } from "./colours.js";
import { Ground } from "./ground.js";
import { contains } from "./outline.js";
import { NEAR_PX, distance, drawObject, drawRig, drawTrails, inView, line, plotPlan, roomForTags, toPixel, toPlace, trodden } from "./plan.js";
import { claim, clamp, colour, tag } from "./plot.js";
import { COASTING_S, bearing, bodyName, duration, groundSpeed, metres, percent, shorten, speed } from "./words.js";

const ORIGIN = [0, 0];
const LABELS = ["x, m to the right", "y, m ahead"];
const LEAST_VIEW = [[-10, 20], [10, 20]];
const RAD = Math.PI / 180;
const HATCH_PX = 9;
const HEADING_S = 1.5; // the wire has no heading, so it is taken from this much of the trail

export const rigGround = new Ground("rig-plan", 1.16);
let configured = []; // the zones last shown, for a stored visit's plan

const polar = (range, degrees) => [range * Math.sin(degrees * RAD), range * Math.cos(degrees * RAD)];
const cornersOf = (zone) => zone.polygon_m ?? [-30, 0, 30].map((degrees) => polar(zone.max_range_m, degrees));

// The part of the sector between two ranges.
function ring(frame, near, far, sector) {
  const [path, centre] = [new Path2D(), toPixel(frame, ORIGIN)];
  const [from, to] = [-sector, sector].map((degrees) => (degrees - 90) * RAD);
  const radius = (range) => Math.max(frame.x(range) - centre[0], 0) || 0;
  path.arc(...centre, radius(far), from, to);
  if (near < far) {
    path.arc(...centre, radius(near), to, from, true);
    path.closePath();
  }
  return path;
}

// Text with a dark edge, at the first of the `pixels` that is in view and free.
function caption(frame, text, ink, pixels) {
  const { pen, left, right, top, bottom } = frame;
  const width = pen.measureText(text).width;
  const shown = pixels.filter(([x, y]) => x > left && x < right && y > top && y < bottom);
  const place = claim(frame, shown.map(([x, y]) => [x - width / 2, y - 7]), width, 14);
  if (!place) return;
  Object.assign(pen, { textAlign: "left", lineJoin: "round", lineWidth: 3, strokeStyle: `${colour("page")}c0`, fillStyle: ink });
  pen.strokeText(text, place[0], place[1] + 8);
  pen.fillText(text, place[0], place[1] + 8);
}

// The sector, as far as the window goes, with its range rings. Gives the rings' ranges.
function drawSector(frame, far, sector) {
  const { pen, x, left, right, top, bottom } = frame;
  const [fan, centre] = [ring(frame, 0, far, sector), toPixel(frame, ORIGIN)];
  pen.fillStyle = `${colour("page")}b0`;
  pen.fillRect(left, top, right - left, bottom - top);
  const glow = pen.createRadialGradient(...centre, 0, ...centre, Math.max(x(far) - x(0), 1) || 1);
  glow.addColorStop(0, `${colour("accent")}2c`);
  glow.addColorStop(1, `${colour("accent")}0c`);
  Object.assign(pen, { fillStyle: glow, strokeStyle: `${colour("accent")}60`, lineWidth: 1 });
  pen.fill(fan);
  pen.stroke(fan);
  const [[first] = [], [second] = []] = x.ticks(44);
  const step = second - first;
  const middle = Math.round(distance(ORIGIN, toPlace(frame, [(left + right) / 2, (top + bottom) / 2])) / step);
  const ranges = Array.from({ length: 49 }, (_, i) => +((middle + i - 24) * step).toPrecision(9)).filter((range) => range > 0 && range < far);
  pen.strokeStyle = `${colour("accent")}26`;
  for (const range of ranges) pen.stroke(ring(frame, range, range, sector));
  for (const degrees of [-60, -30, 0, 30, 60]) if (Math.abs(degrees) < sector) pen.stroke(line(frame, [ORIGIN, polar(far, degrees)]));
  return ranges;
}

export function hatch({ pen, left, right, top, bottom }, shape, ink) {
  pen.save();
  pen.clip(shape);
  pen.beginPath();
  for (let x = left - (bottom - top); x < right; x += HATCH_PX) {
    pen.moveTo(x, bottom);
    pen.lineTo(x + bottom - top, top);
  }
  Object.assign(pen, { strokeStyle: `${ink}40`, lineWidth: 1 });
  pen.stroke();
  pen.restore();
}

const inkOf = (zone) => colour(zone.exclude ? "bad" : zone.ids.length ? "good" : "dim");

function drawZone(frame, zone, sector) {
  const { pen } = frame;
  const shape = zone.polygon_m ? line(frame, zone.polygon_m, true) : ring(frame, zone.min_range_m, zone.max_range_m, sector);
  const [ink, lit] = [inkOf(zone), zone.ids.length > 0];
  if (zone.exclude) hatch(frame, shape, ink);
  Object.assign(pen, { fillStyle: `${ink}${lit ? "30" : zone.exclude ? "08" : "18"}`, strokeStyle: `${ink}${lit ? "ff" : "90"}`, lineWidth: lit ? 2 : 1, lineJoin: "round" });
  pen.fill(shape);
  pen.stroke(shape);
}

// A name goes inside its zone: at the middle if it can, or else towards a corner.
function nameZone(frame, zone, sector) {
  const corners = zone.polygon_m;
  let places = [-0.7, 0.7, -0.35, 0.35, 0].map((share) => polar((zone.min_range_m + zone.max_range_m) / 2, share * sector));
  if (corners) {
    const middle = [0, 1].map((i) => corners.reduce((sum, corner) => sum + corner[i], 0) / corners.length);
    const towards = (share) => corners.map((corner) => middle.map((value, i) => value + share * (corner[i] - value)));
    places = [...[middle, ...[0.3, 0.6, 0.85].flatMap(towards)].filter((place) => contains(corners, place)), ...corners];
  }
  frame.pen.font = "600 13px system-ui, sans-serif";
  caption(frame, shorten(zone.name), inkOf(zone), places.map((place) => toPixel(frame, place)));
}

// Without bearings a polygon acts as the ring that it spans, and one that excludes is ignored.
const asRings = (zones) => zones.filter((zone) => !(zone.exclude && zone.polygon_m)).map((zone) => ({ ...zone, polygon_m: null }));

function asObject(track, paths, now) {
  const place = [track.x_m, track.y_m];
  const recent = paths.filter(([at]) => at > now - HEADING_S).flatMap(([, points]) => points);
  const before = recent.find(([id]) => id === track.id)?.slice(1) ?? place;
  const scale = track.still || !distance(place, before) ? 0 : groundSpeed(track) / distance(place, before);
  return {
    ...track,
    position_m: place,
    velocity_mps: place.map((value, i) => scale * (value - before[i])),
    position_sigma_m: [track.range_m * track.bearing_sigma_deg * RAD, track.range_sigma_m],
    turn: track.bearing_deg * RAD,
  };
}

// The view holds the zones that count. It follows `places` only so far beyond them, or passing
// traffic would shrink a garden to a speck.
function toFit(zones, places) {
  const counting = zones.filter((zone) => !zone.exclude);
  const far = counting.length ? Math.max(...LEAST_VIEW[1], ...counting.map((zone) => zone.max_range_m)) : Infinity;
  return [...LEAST_VIEW, ...counting.flatMap(cornersOf), ...places.map(([x, y]) => [clamp(x, -far, far), Math.min(y, 2 * far)])];
}

const trackName = ({ id, kind }) => `#${id}${kind === "unknown" ? "" : ` ${kind}`}`;

// `editor` draws the outline that is being made, and is offered the pointer and the keys.
export function drawRigPlan(canvas, { status, zones: all, tracks, rig_paths: paths, bodies, now }, seeing, editor) {
  const sector = status.settings.sector_deg ?? 90;
  const zones = (status.bearing_error ? asRings(all) : all).map((zone) => (seeing ? zone : { ...zone, ids: [] }));
  const objects = tracks.filter((track) => track.x_m != null).map((track) => asObject(track, paths, now));
  const unplaced = tracks.filter((track) => track.x_m == null);
  const truePlace = (body) => [body.x_m, body.y_m];
  configured = all;
  const places = [...objects.map(({ position_m }) => position_m), ...unplaced.map(({ range_m }) => [0, range_m]), ...trodden(paths)];
  rigGround.fit([ORIGIN], [...toFit(all, places), ...editor.places()], editor.isDrawing());
  const over = (frame) => {
    const { pen } = frame;
    const pixel = (place) => toPixel(frame, place);
    const rings = drawSector(frame, status.settings.max_range_m, sector);
    for (const zone of zones) drawZone(frame, zone, sector);
    drawTrails(frame, paths, objects);
    drawRig(frame, pixel(ORIGIN), colour("text"));
    pen.setLineDash([6, 5]);
    for (const { id, range_m } of unplaced) {
      Object.assign(pen, { strokeStyle: colourOf(id), lineWidth: 2 });
      pen.stroke(ring(frame, range_m, range_m, sector));
    }
    pen.setLineDash([]);
    const seen = objects.filter(({ position_m }) => inView(frame, position_m));
    const present = bodies.filter((body) => inView(frame, truePlace(body)));
    for (const object of seen) drawObject(frame, pixel(object.position_m), object, colour("panel"));
    for (const [across, down] of present.map(truePlace).map(pixel)) {
      diamond(pen, across, down, 3.5);
      frame.taken.push([across - 4, down - 4, 8, 8]);
    }
    editor.draw(frame);
    const named = [...seen, ...unplaced.map((track) => ({ ...track, position_m: [0, track.range_m] }))];
    for (const zone of zones) nameZone(frame, zone, sector);
    for (const track of named.filter(({ position_m }) => inView(frame, position_m)).slice(0, roomForTags(frame))) {
      tag(frame, trackName(track), colourOf(track.id), ...pixel(track.position_m));
    }
    pen.font = "12px system-ui, sans-serif";
    for (const body of present) {
      const [[across, down], name] = [pixel(truePlace(body)), bodyName(body.name)];
      const aside = pen.measureText(name).width / 2 + 12;
      caption(frame, name, colour("truth"), [[across, down + 16], [across - aside, down], [across + aside, down], [across, down - 18]]);
    }
    pen.font = "11px system-ui, sans-serif";
    for (const range of rings) caption(frame, `${range} m`, `${colour("accent")}a0`, [pixel(polar(range, Math.min(sector, 75)))]);
  };
  const frame = plotPlan(canvas, rigGround, LABELS, { over, grid: false });
  const at = (place) => `x ${metres(place[0])}, y ${metres(place[1])}`;
  const read = (...pixel) => {
    const place = toPlace(frame, pixel);
    if (editor.isDrawing()) return [at(place)];
    const track = nearest(objects, ({ position_m }) => distance(toPixel(frame, position_m), pixel), NEAR_PX);
    const body = nearest(bodies, (one) => distance(toPixel(frame, truePlace(one)), pixel), NEAR_PX);
    const truth = body ? [`Truth: ${bodyName(body.name)} (${shorten(body.kind)})`, at(truePlace(body))] : [];
    if (!track) return [at(place), `${metres(distance(ORIGIN, place))}, ${bearing(Math.atan2(...place) / RAD)}`, ...truth];
    return [
      `Track #${track.id}`,
      at(track.position_m),
      `${metres(track.range_m)}, ${bearing(track.bearing_deg)} ± ${(track.bearing_sigma_deg ?? 0).toFixed(1)}°`,
      track.still ? "Still" : `${speed(groundSpeed(track))} over the ground`,
      track.kind_probability > 0 && `Kind: ${track.kind}, ${percent(track.kind_probability)}`,
      track.coasting_s > COASTING_S && `Unseen for ${duration(track.coasting_s)}`,
      ...truth,
    ];
  };
  return { ...frame, read, tool: editor.tool(frame, rigGround) };
}

// A stored visit's path, from a hollow dot to a full one. Its zone is drawn as it is configured now.
export function drawVisitPlan(canvas, visit, places) {
  const zones = configured.filter(({ name }) => name === visit.zone).map((zone) => ({ ...zone, ids: [] }));
  const ground = new Ground("visit-plan", 1.2);
  ground.fit([ORIGIN], [...places, ...zones.flatMap(cornersOf)]);
  const over = (frame) => {
    const { pen } = frame;
    drawSector(frame, 4 * Math.max(10, ...places.map((place) => distance(ORIGIN, place))), 90);
    for (const zone of zones) drawZone(frame, zone, 90);
    drawRig(frame, toPixel(frame, ORIGIN), colour("text"));
    Object.assign(pen, { strokeStyle: colour(visit.kind), lineWidth: 2, lineJoin: "round" });
    pen.stroke(line(frame, places));
    for (const [place, fill] of [[places[0], "panel"], [places.at(-1), visit.kind]]) {
      disc(pen, ...toPixel(frame, place), 4);
      pen.fillStyle = colour(fill);
      pen.fill();
      pen.stroke();
    }
  };
  plotPlan(canvas, ground, LABELS, { over, grid: false });
}
