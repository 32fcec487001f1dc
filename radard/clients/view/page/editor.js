// Outlining a zone on the plan, by its corners or by walking it. The result is TOML to copy:
// nothing is sent to the server.

import { disc, nearest } from "./charts.js";
import { MOST_CORNERS, areaOf, contains, crossings, distanceToEdge, edges, simplify, snap, toml } from "./outline.js";
import { element, fill, put } from "./panels.js";
import { distance, inView, line, toPixel, toPlace } from "./plan.js";
import { colour } from "./plot.js";
import { ARROWS } from "./pointer.js";
import { hatch } from "./rig_plan.js";
import { recall, remember } from "./storage.js";
import { bearing, metres } from "./words.js";

const REACH_PX = { touch: 20, other: 9 };
const KEY_STEP_M = 0.5;
const WALK_STEP_M = 0.3;
const MOST_WALKED = 2000;
const MOST_UNDONE = 200;
const LEAST_M2 = 0.1;
const LEAST_WALKED_M2 = 2;
const EMPTY = { corners: [], closed: false, chosen: null };

const kept = recall("sessionStorage", "outline");
let open = kept?.open ?? false;
let outline = kept?.outline ?? EMPTY; // replaced whole by each change, so that it can be undone
let earlier = [];
let walk = null; // while recording: { id, places }
let walked = []; // the trail that the outline was made from
let cursor = null; // the keyboard's place on the plan
let news = ""; // what came of the last action
let scene = { tracks: [], zones: [], window: [0, Infinity] };

function change(fields) {
  earlier = [...earlier.slice(1 - MOST_UNDONE), outline];
  outline = { ...outline, ...fields };
  news = "";
}

function undo() {
  outline = earlier.pop() ?? outline;
  news = "";
}

const spliced = (index, count, ...added) => [...outline.corners.slice(0, index), ...added, ...outline.corners.slice(index + count)];
const canClose = () => !outline.closed && outline.corners.length >= 3;

function add(index, place) {
  if (outline.corners.length >= MOST_CORNERS) news = `A zone has at most ${MOST_CORNERS} corners.`;
  else change({ corners: spliced(index, 0, snap(place)), chosen: index });
}

function removeChosen() {
  if (outline.chosen === null) return;
  change({ corners: spliced(outline.chosen, 1), closed: outline.closed && outline.corners.length > 3, chosen: null });
}

// The first corner closes the outline, and any other is chosen. Elsewhere a corner is added:
// at the end of an open outline, or in the nearest edge of a closed one.
function tap(place, corner) {
  if (corner === 0 && canClose()) change({ closed: true, chosen: null });
  else if (corner !== undefined) outline = { ...outline, chosen: corner };
  else if (!outline.closed) add(outline.corners.length, place);
  else {
    const sides = edges(outline.corners);
    add(nearest(sides.keys(), (i) => distanceToEdge(sides[i], place)) + 1, place);
  }
}

export const isDrawing = () => open && !walk;
export const places = () => (open ? [...outline.corners, ...(walk?.places ?? [])] : []);

// What pointer.js offers the pointer and the keys to, before it zooms or pans.
export function tool(frame, ground) {
  if (!isDrawing()) return null;
  const cornerNear = (place, within) => nearest(outline.corners.keys(), (i) => distance(outline.corners[i], place), within);
  const cornerAt = (pixel, type) => cornerNear(toPlace(frame, pixel), frame.x.value(REACH_PX[type] ?? REACH_PX.other) - frame.x.value(0));
  return {
    tap(pixel, type) {
      cursor = null;
      tap(toPlace(frame, pixel), cornerAt(pixel, type));
    },
    // Gives a function that moves the corner under the pointer, if there is one.
    grab(pixel, type) {
      const corner = cornerAt(pixel, type);
      if (corner === undefined) return null;
      let moved = false;
      return (to) => {
        if (!moved) change({ chosen: corner });
        moved = true;
        if (corner < outline.corners.length) outline = { ...outline, corners: spliced(corner, 1, snap(toPlace(frame, to))) };
      };
    },
    // Gives whether the key was used.
    key({ key, shiftKey, ctrlKey, metaKey, altKey }) {
      if (altKey || ((ctrlKey || metaKey) && key !== "z")) return false;
      const middle = toPlace(frame, [(frame.left + frame.right) / 2, (frame.top + frame.bottom) / 2]).map(Math.round);
      const from = cursor && inView(frame, cursor) ? cursor : middle;
      if (key in ARROWS) {
        const by = [KEY_STEP_M * ARROWS[key][0], -KEY_STEP_M * ARROWS[key][1]];
        const moving = shiftKey && outline.chosen !== null;
        cursor = snap((moving ? outline.corners[outline.chosen] : from).map((value, i) => value + by[i]));
        if (moving) change({ corners: spliced(outline.chosen, 1, cursor) });
        if (!inView(frame, cursor)) ground.pan(by.map((step) => 4 * step));
      } else if (key === "Enter" || key === " ") {
        cursor = from;
        tap(cursor, cornerNear(cursor, 0.75 * KEY_STEP_M));
      } else if (key === "Delete") removeChosen();
      else if (key === "Backspace" || key === "z") undo();
      else return false;
      return true;
    },
  };
}

export function draw(frame) {
  if (!open) return;
  const { pen } = frame;
  const { corners, closed, chosen } = outline;
  const ink = colour("warn");
  Object.assign(pen, { strokeStyle: walk ? ink : `${ink}60`, lineWidth: walk ? 3 : 1, lineJoin: "round" });
  pen.stroke(line(frame, walk?.places ?? walked));
  if (walk) return;
  const shape = line(frame, corners, true);
  if (element("zone-exclude").checked) hatch(frame, shape, ink);
  Object.assign(pen, { fillStyle: `${ink}${closed ? "30" : "14"}`, strokeStyle: ink, lineWidth: 2 });
  pen.fill(shape);
  pen.stroke(line(frame, corners, closed));
  corners.forEach((corner, i) => {
    const [across, down] = toPixel(frame, corner);
    disc(pen, across, down, i === 0 && canClose() ? 8 : 5);
    pen.fillStyle = i === chosen ? ink : colour("page");
    pen.fill();
    pen.stroke();
    frame.taken.push([across - 7, down - 7, 14, 14]);
  });
  const mark = (place, stroke, moves) => {
    pen.strokeStyle = colour(stroke);
    pen.stroke(new Path2D(`M${toPixel(frame, place).join(" ")}${moves}`));
  };
  pen.lineWidth = 3;
  for (const { place } of crossings(corners, closed)) mark(place, "bad", "m-7 -7l14 14m0 -14l-14 14");
  pen.lineWidth = 1.5;
  if (cursor) mark(cursor, "text", "m-14 0h10m8 0h10m-14 -14v10m0 8v10");
}

// Takes the trails that have come since the last call.
export function record(paths) {
  if (!walk) return;
  for (const [id, ...place] of paths.flatMap(([, points]) => points)) {
    if (id === walk.id && (!walk.places.length || distance(walk.places.at(-1), place) >= WALK_STEP_M)) walk.places.push(place);
  }
  if (walk.places.length > MOST_WALKED) walk.places = walk.places.filter((_, i) => i % 2 === 0);
}

function toggleWalk() {
  news = "";
  if (!walk) {
    walk = { id: +element("walker").value, places: [] };
    return;
  }
  const corners = simplify(walk.places);
  if (areaOf(corners) < LEAST_WALKED_M2) news = "That walk encloses no area. Walk all the way round the zone.";
  else {
    change({ corners, closed: true, chosen: null });
    walked = walk.places;
  }
  walk = null;
}

const draft = () => ({ name: element("zone-name").value.trim(), exclude: element("zone-exclude").checked, corners: outline.corners });

// Why the config would refuse the zone, if it would.
function fault() {
  const { corners, closed } = outline;
  if (crossings(corners, closed).length) return "The outline crosses itself. Move a corner, or undo.";
  if (closed && areaOf(corners) < LEAST_M2) return "The outline encloses next to no area.";
  if (closed && !draft().name) return "Give the zone a name.";
  return "";
}

// What the owner may not have meant, or must also change in the config.
function doubt() {
  const { corners, closed } = outline;
  const [near, far] = scene.window;
  if (closed && !draft().exclude) {
    const closest = contains(corners, [0, 0]) ? 0 : Math.min(...edges(corners).map((side) => distanceToEdge(side, [0, 0])));
    if (closest < near) return `The outline comes nearer than the window, which starts at ${near} m. Move it, or lower detect.min_range_m.`;
    if (corners.some((corner) => Math.hypot(...corner) > far)) return `The outline goes beyond the window, which ends at ${far} m. Move it, or raise detect.max_range_m.`;
  }
  if (corners.some(([, y]) => y < 0)) return "Part of the outline is behind the radar, where nothing is seen.";
  return closed && scene.zones.some(({ name }) => name === draft().name) ? "The config has a zone of this name. Paste this one in its place." : "";
}

function advice(walkerSeen) {
  const { corners, closed } = outline;
  if (walk && !walkerSeen) return `Track #${walk.id} is lost. Choose the walker's new track to go on, or finish.`;
  if (walk) return `Recording #${walk.id}: ${walk.places.length} points. Walk round the zone, then finish.`;
  if (closed) return `${corners.length} corners, ${areaOf(corners).toFixed(0)} m². Drag a corner, or tap to add one.`;
  if (corners.length >= 3) return `${corners.length} corners. Tap the first one to close the outline.`;
  return "Click or tap each corner on the plan. With keys, use the arrows and Enter.";
}

// A list that is in use keeps its words, since rebuilding it would close it.
function offerWalkers() {
  const picker = element("walker");
  const wanted = walk?.id ?? +picker.value;
  const lost = walk && !scene.tracks.some(({ id }) => id === walk.id) ? [walk.id] : [];
  const ids = [...lost, ...scene.tracks.map(({ id }) => id)];
  fill("walker", ids.length ? ids : [null], (id) => new Option(id === null ? "No tracks" : `#${id}`, id ?? "", false, id === wanted));
  for (const option of picker.options) {
    const track = scene.tracks.find(({ id }) => `${id}` === option.value);
    if (track && (document.activeElement !== picker || !option.text.includes(","))) option.text = `#${track.id}, ${metres(track.range_m)}, ${bearing(track.bearing_deg)}`;
  }
  return lost.length === 0;
}

export function show({ tracks, zones, status }) {
  scene = { tracks: tracks.filter((track) => track.x_m != null), zones, window: [status.settings.min_range_m, status.settings.max_range_m] };
  element("editor").hidden = !open;
  element("above").classList.toggle("drawing", isDrawing());
  element("draw").setAttribute("aria-expanded", open);
  put("draw", open ? "Stop drawing" : "Draw a zone");
  remember("sessionStorage", "outline", { open, outline, name: draft().name, exclude: draft().exclude });
  if (!open) return;
  const [wrong, ready] = [walk ? "" : fault(), !walk && outline.closed];
  put("zone-advice", advice(offerWalkers()));
  put("zone-warning", wrong || (walk ? "" : doubt()), true);
  put("zone-news", news);
  put("walk", walk ? "Finish" : "Record");
  const enabled = { undo: earlier.length, close: canClose(), remove: outline.chosen !== null, clear: outline.corners.length, copy: ready && !wrong };
  for (const [id, can] of Object.entries(enabled)) element(`zone-${id}`).disabled = !can || Boolean(walk);
  element("walk").disabled = !walk && !scene.tracks.length;
  const text = ready && !wrong ? toml(draft()) : "";
  if (element("zone-toml").value !== text) element("zone-toml").value = text;
}

// Plain HTTP has no clipboard API. The older command still works there, on a selection.
async function copy() {
  const box = element("zone-toml");
  let copied = true;
  try {
    await navigator.clipboard.writeText(box.value);
  } catch {
    box.focus();
    box.setSelectionRange(0, box.value.length);
    copied = document.execCommand?.("copy");
  }
  news = copied ? "Copied. Paste it into the config, and reload radard." : "The browser will not copy. The text is selected: copy it yourself.";
}

export function start(redraw) {
  const on = (id, event, action) => element(id).addEventListener(event, async () => {
    await action();
    redraw();
  });
  element("zone-name").value = kept?.name ?? "new zone";
  element("zone-exclude").checked = kept?.exclude ?? false;
  on("draw", "click", () => {
    if (walk) toggleWalk();
    [open, news] = [!open, ""];
    if (open) element("above").focus({ preventScroll: true });
  });
  on("zone-undo", "click", undo);
  on("zone-close", "click", () => change({ closed: true, chosen: null }));
  on("zone-remove", "click", removeChosen);
  on("zone-clear", "click", () => {
    change(EMPTY);
    walked = [];
  });
  on("walk", "click", toggleWalk);
  on("walker", "change", () => walk && (walk.id = +element("walker").value));
  for (const id of ["zone-name", "zone-exclude"]) on(id, "input", () => (news = ""));
  on("zone-copy", "click", copy);
}
