// Polls the server, keeps the state, and joins the controls to the panels and charts.

import { drawHistory, drawMap, drawProfile, drawSpeeds } from "./charts.js";
import { allot } from "./colours.js";
import { STALE_S, condition, isLocating, isSite, recentFlags } from "./condition.js";
import * as editor from "./editor.js";
import { showEvents, showNewest } from "./events.js";
import { follow } from "./heat.js";
import { element, put, showCondition, showFlags, showHealth, showTracks, showZones } from "./panels.js";
import { startHistory } from "./past.js";
import { listen, showValues } from "./pointer.js";
import { drawRigPlan, rigGround } from "./rig_plan.js";
import { showObjects, showSiteFlags, showSiteHealth } from "./site.js";
import { drawSitePlan, siteGround } from "./site_plan.js";
import { recall, remember } from "./storage.js";
import { chooseUnit, unit } from "./words.js";
import * as zoom from "./zoom.js";

const POLL_MS = 200;
const FLAG_HOLD_S = 5; // a flag on one frame must stay long enough to be read
const MOST_EVENTS = 100;
const CHARTS = { map: drawMap, history: drawHistory, speeds: drawSpeeds, profile: drawProfile };

const frames = new Map();
let state = { reachable: true, now: 0, ages: {}, history: [], trails: [], paths: [], rig_paths: [], true_trails: [], events: [], flagged: [], scale: [8, 30] };
let paused = null; // the state on show, while `state` goes on gathering
let truthWanted = recall("localStorage", "truth") !== "false";

// The truth must be as fresh as the tracks, since a real radio may have taken the simulator's place.
const hasTruth = (shown) => !isSite(shown) && shown.ages.truth < (shown.ages.tracks ?? 0) + STALE_S;

const hasPlan = ({ status }) => status?.settings?.receivers > 1;

function take(fresh) {
  const { now } = fresh;
  const within = (seconds, entries) => entries.filter(([at]) => at > now - seconds && at <= now);
  const topic = isSite(fresh) ? "positions" : "targets";
  const flags = fresh.ages[topic] < STALE_S ? fresh[topic].flags : [];
  if (paused?.status && fresh.status && isSite(fresh) !== isSite(paused)) pause(null); // its panels are gone
  state = {
    map: state.map,
    ...fresh,
    reachable: true,
    scale: fresh.map ? follow(fresh.map, now) : state.scale,
    history: within(zoom.HISTORY_S, [...state.history, ...fresh.history]),
    trails: within(zoom.HISTORY_S, [...state.trails, ...fresh.trails]),
    paths: within(zoom.HISTORY_S, [...state.paths, ...fresh.paths]),
    rig_paths: within(zoom.HISTORY_S, [...state.rig_paths, ...fresh.rig_paths]),
    true_trails: within(zoom.HISTORY_S, [...state.true_trails, ...fresh.true_trails]),
    events: [...state.events, ...fresh.events].slice(-MOST_EVENTS),
    flagged: within(FLAG_HOLD_S, [...state.flagged, [now, flags]]),
  };
  editor.record(fresh.rig_paths);
  allot(((isSite(fresh) ? fresh.positions?.positions : fresh.tracks?.tracks) ?? []).map(({ id }) => id));
}

// What the buttons zoom: everything that is on show.
const views = () => (isSite(state) ? [siteGround] : document.body.classList.contains("bearings") ? [rigGround, zoom] : [zoom]);

// Health stays live during a pause: a frozen page must not hide a dead radar.
function render() {
  const health = condition(state);
  document.body.classList.toggle("site", isSite(state));
  document.body.classList.toggle("stale", !health.current);
  showCondition(state.status, health);
  element("truth").hidden = !hasTruth(paused ?? state);
  element("truth").setAttribute("aria-pressed", truthWanted);
  (isSite(state) ? renderSite : renderRig)(health);
  showValues(frames);
}

function renderSite({ heard }) {
  const live = heard && isLocating(state);
  showSiteFlags(live ? recentFlags(state) : []);
  showSiteHealth(state.status, live ? state.positions.positions : null, heard);

  const shown = paused?.status ? paused : state;
  const located = shown === state ? live : isLocating(shown);
  const objects = located ? shown.positions.positions : [];
  const scene = { rigs: shown.status.rigs, objects, paths: shown.paths, solid: shown.status.height_m == null, located, heard };
  showObjects(scene);
  element("reset").disabled = !siteGround.zoomed();
  frames.set(element("plan"), drawSitePlan(element("plan"), scene));
}

function renderRig({ heard, current, seeing }) {
  showFlags(current ? recentFlags(state) : []);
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
  const sighted = condition(shown).seeing;
  showTracks(scene.tracks, seeing && sighted);
  showZones(scene.zones, seeing && sighted ? shown.status.reach : null);
  showEvents(scene.events);
  put("scale", `${scene.scale[0]} to ${scene.scale[1]} dB`);
  if (shown.status) zoom.fit(shown.status, points(scene), sighted);
  put("span", `${zoom.span("range").map((range) => +range.toFixed(1)).join(" to ")} m`);
  document.body.classList.toggle("bearings", hasPlan(shown));
  element("above-truth-key").hidden = !withTruth;
  if (hasPlan(shown)) {
    const { sector_deg } = shown.status.settings;
    put("sector", sector_deg == null ? "" : `bearings to ±${sector_deg.toFixed(0)}°`);
    editor.show(scene);
    frames.set(element("above"), drawRigPlan(element("above"), scene, seeing && sighted, editor));
  }
  element("reset").disabled = !views().some((view) => view.zoomed());
  for (const [id, draw] of Object.entries(CHARTS)) frames.set(element(id), draw(element(id), scene));
}

// The ranges and velocities that the axes must hold: the tracks, and the truth within the window.
function points({ status: { settings }, trails, true_trails, bodies }) {
  const flat = (moments) => moments.flatMap(([, moment]) => moment);
  const truth = [...flat(true_trails), ...bodies.map((body) => [body.range_m, body.velocity_mps])];
  return [...flat(trails), ...truth.filter(([range]) => range <= settings.max_range_m)];
}

async function poll() {
  try {
    const reply = await fetch(`state?since=${state.now}`, { signal: AbortSignal.timeout(1000 * STALE_S) });
    take(await reply.json());
  } catch {
    state = { ...state, reachable: false };
  }
  setTimeout(poll, state.reachable ? POLL_MS : 1000);
  if (!document.hidden) render();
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
  document.body.classList.toggle("paused", Boolean(paused));
}

control("pause", "click", () => pause(paused ? null : state));
control("unit", "change", () => {
  chooseUnit(element("unit").value);
  remember("localStorage", "unit", unit.name);
});
control("truth", "click", () => {
  truthWanted = !truthWanted;
  remember("localStorage", "truth", truthWanted);
});
control("closer", "click", () => views().forEach((view) => view.step(0.5)));
control("wider", "click", () => views().forEach((view) => view.step(2)));
control("reset", "click", () => views().forEach((view) => view.reset()));
control("newer", "click", showNewest);
for (const id of [...Object.keys(CHARTS), "plan", "above"]) listen(element(id), frames, render);
editor.start(render);
addEventListener("resize", render);

chooseUnit(recall("localStorage", "unit"));
element("unit").value = unit.name;
render();
poll();
startHistory();
