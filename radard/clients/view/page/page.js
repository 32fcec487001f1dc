// Polls the server, keeps the state, and joins the controls to the panels and charts.

import { drawHistory, drawMap, drawProfile, drawSpeeds } from "./charts.js";
import * as ground from "./ground.js";
import { follow } from "./heat.js";
import { element, put, showEvents, showFlags, showHealth, showTracks, showZones } from "./panels.js";
import { drawPlan } from "./plan.js";
import { listen, showValues } from "./pointer.js";
import { showObjects, showSiteFlags, showSiteHealth, siteNotice } from "./site.js";
import { chooseUnit, unit } from "./words.js";
import * as zoom from "./zoom.js";

const POLL_MS = 200;
const STALE_S = 3;
const FLAG_HOLD_S = 5; // a flag on one frame must stay long enough to be read
const MOST_EVENTS = 100;
const CHARTS = { map: drawMap, history: drawHistory, speeds: drawSpeeds, profile: drawProfile };

const frames = new Map();
let state = { now: 0, ages: {}, history: [], trails: [], paths: [], true_trails: [], events: [], flagged: [], scale: [8, 30] };
let paused = null; // the state on show, while `state` goes on gathering
let reachable = true;
let truthWanted = true;

const isSite = ({ status }) => Boolean(status?.rigs);
// With no rig to hear, `locate` goes on sending its status but no positions.
const isLocating = ({ status, ages }) => ages.positions < STALE_S && ["running", "recovering"].includes(status.state);
// The truth must be as fresh as the tracks, since a real radio may have taken the simulator's place.
const hasTruth = (shown) => !isSite(shown) && shown.ages.truth < (shown.ages.tracks ?? 0) + STALE_S;

function take(fresh) {
  const { now } = fresh;
  const within = (seconds, entries) => entries.filter(([at]) => at > now - seconds && at <= now);
  const topic = isSite(fresh) ? "positions" : "targets";
  const flags = fresh.ages[topic] < STALE_S ? fresh[topic].flags : [];
  if (paused?.status && fresh.status && isSite(fresh) !== isSite(paused)) pause(null); // its panels are gone
  state = {
    map: state.map,
    ...fresh,
    scale: fresh.map ? follow(fresh.map, now) : state.scale,
    history: within(zoom.HISTORY_S, [...state.history, ...fresh.history]),
    trails: within(zoom.HISTORY_S, [...state.trails, ...fresh.trails]),
    paths: within(zoom.HISTORY_S, [...state.paths, ...fresh.paths]),
    true_trails: within(zoom.HISTORY_S, [...state.true_trails, ...fresh.true_trails]),
    events: [...state.events, ...fresh.events].slice(-MOST_EVENTS),
    flagged: within(FLAG_HOLD_S, [...state.flagged, [now, flags]]),
  };
}

// Why the pictures cannot be trusted, if they cannot.
function staleness() {
  const { status, ages } = state;
  if (!reachable) return "Stale: this page has lost radard view. Reconnecting.";
  if (!status) return "Waiting for the radar.";
  if (ages.status > STALE_S) return `Stale: nothing from ${isSite(state) ? "radard locate" : "the radar"} for ${ages.status.toFixed(0)} s.`;
  if (isSite(state)) return siteNotice(status, isLocating(state));
  if (status.state === "recovering") return `Stale: the radio is down. ${status.last_error ?? ""}`;
  if (status.state !== "running") return `No data: the radar is ${status.state}.`;
  return null;
}

// Health stays live during a pause: a frozen page must not hide a dead radar.
function render() {
  const stale = staleness();
  const heard = reachable && state.ages.status <= STALE_S;
  const flags = [...new Set(state.flagged.flatMap(([, raised]) => raised))].sort();
  document.body.classList.toggle("site", isSite(state));
  put("notice", stale ?? "");
  element("truth").hidden = !hasTruth(paused ?? state);
  element("truth").setAttribute("aria-pressed", truthWanted);
  if (isSite(state)) renderSite(heard, flags);
  else renderRig(heard, flags, stale);
  showValues(frames);
}

function renderSite(heard, flags) {
  const live = heard && isLocating(state);
  document.body.classList.toggle("stale", !heard && !paused);
  showSiteFlags(live ? flags : []);
  showSiteHealth(state.status, live ? state.positions.positions : null, heard);

  const shown = paused?.status ? paused : state;
  const located = shown === state ? live : isLocating(shown);
  const objects = located ? shown.positions.positions : [];
  const scene = { rigs: shown.status.rigs, objects, paths: shown.paths, solid: shown.status.height_m == null, located, heard };
  showObjects(scene);
  element("reset").disabled = !ground.zoomed();
  frames.set(element("plan"), drawPlan(element("plan"), scene));
}

function renderRig(heard, flags, stale) {
  document.body.classList.toggle("stale", Boolean(stale) && !paused);
  showFlags(stale ? [] : flags);
  if (state.status) showHealth(state.status, heard);

  const shown = paused && !isSite(paused) ? paused : state;
  const blind = shown.targets?.flags.includes("no_range_zero");
  const withTruth = truthWanted && hasTruth(shown);
  element("truth-key").hidden = !withTruth;
  const scene = {
    ...shown,
    bodies: withTruth ? shown.truth.objects : [],
    true_trails: withTruth ? shown.true_trails : [],
    map: blind || !("map" in shown.ages) ? null : shown.map,
    targets: shown.targets?.targets ?? [],
    slow_targets: shown.targets?.slow_targets ?? [],
    tracks: shown.tracks?.tracks ?? [],
    zones: shown.status?.zones ?? [],
  };
  showTracks(scene.tracks);
  showZones(scene.zones);
  showEvents(scene.events);
  put("scale", `${scene.scale[0]} to ${scene.scale[1]} dB`);
  zoom.fit(shown.status, scene.trails);
  put("span", `${zoom.span("range").map((range) => +range.toFixed(1)).join(" to ")} m`);
  element("reset").disabled = !zoom.zoomed();
  for (const [id, draw] of Object.entries(CHARTS)) frames.set(element(id), draw(element(id), scene));
}

async function poll() {
  try {
    const reply = await fetch(`state?since=${state.now}`, { signal: AbortSignal.timeout(1000 * STALE_S) });
    take(await reply.json());
    reachable = true;
  } catch {
    reachable = false;
  }
  setTimeout(poll, reachable ? POLL_MS : 1000);
  if (!document.hidden) render();
}

// A browser may refuse storage. A choice then lasts only for this visit.
function stored(use) {
  try {
    use(localStorage);
  } catch { /* nothing to mend */ }
}

function control(id, event, action) {
  element(id).addEventListener(event, () => {
    action();
    render();
  });
}

function pause(held) {
  paused = held;
  put("pause", paused ? "Resume" : "Pause");
  element("pause").classList.toggle("on", Boolean(paused));
}

control("pause", "click", () => pause(paused ? null : state));
control("unit", "change", () => {
  chooseUnit(element("unit").value);
  stored((storage) => storage.setItem("unit", unit.name));
});
control("truth", "click", () => {
  truthWanted = !truthWanted;
  stored((storage) => storage.setItem("truth", truthWanted));
});
control("closer", "click", () => (isSite(state) ? ground.stretch(0.5) : zoom.stretch("range", 0.5, zoom.span("range")[0] === 0 ? 0 : undefined)));
control("wider", "click", () => (isSite(state) ? ground.stretch(2) : ["range", "velocity"].forEach((key) => zoom.stretch(key, 2))));
control("reset", "click", () => (isSite(state) ? ground : zoom).reset());
for (const id of [...Object.keys(CHARTS), "plan"]) listen(element(id), frames, render);
addEventListener("resize", render);

stored((storage) => chooseUnit(storage.getItem("unit")));
stored((storage) => (truthWanted = storage.getItem("truth") !== "false"));
element("unit").value = unit.name;
render();
poll();
