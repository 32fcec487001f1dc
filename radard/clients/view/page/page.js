// Polls the server and fills the page. Whatever comes from the radar is set as text, never as markup.

import { drawHistory, drawMap, drawProfile, forget } from "./charts.js";

const POLL_MS = 200;
const STALE_S = 3;
const FLAGS = {
  clipped: "The receiver is clipping: lower a gain.",
  no_range_zero: "There is no range zero: check the antennas.",
  interference: "There is interference in the band.",
};
const NOT_LIVE = {
  sim: "Simulated: these targets are not real, and no radio is in use.",
  replay: "Replayed: these targets come from a recording, and are not live.",
};

const element = (id) => document.getElementById(id);
const fixed = (value, digits, unit) => (value == null ? "–" : `${value.toFixed(digits)}${unit}`);

let state = { now: 0, ages: {}, history: [] };

function put(id, text, warn = false) {
  const target = element(id);
  if (target.textContent !== text) target.textContent = text; // rewriting would undo a selection
  target.classList.toggle("warn", warn);
}

// Why the pictures cannot be trusted, if they cannot.
function staleness(reachable) {
  const { status, ages } = state;
  if (!reachable) return "Stale: this page has lost radard view. Reconnecting.";
  if (!status) return "Waiting for the radar.";
  if (ages.status > STALE_S) return `Stale: nothing from the radar for ${ages.status.toFixed(0)} s.`;
  if (status.state === "recovering") return `Stale: the radio is down. ${status.last_error ?? ""}`;
  if (status.state !== "running") return `No data: the radar is ${status.state}.`;
  return null;
}

function showHealth(heard) {
  const { sensor, settings, counters, levels, timings } = state.status;
  const live = (value) => (heard ? value : null);
  document.title = `${sensor} · radard`;
  put("sensor", sensor);
  put("state", heard ? state.status.state : "stale");
  element("state").classList.toggle("running", heard && state.status.state === "running");
  put("source", NOT_LIVE[settings.backend] ?? "");
  element("source").hidden = !NOT_LIVE[settings.backend];
  put("tuning", [
    `${+(settings.carrier_hz / 1e9).toFixed(4)} GHz`,
    `${+(settings.sample_rate_hz / 1e6).toFixed(3)} MS/s`,
    `${(100 * settings.samples / settings.frame_samples).toFixed(1)} % of each frame read`,
  ].join(" · "));
  put("rate", fixed(live(timings.frames_per_s), 1, " /s"));
  put("processing", fixed(live(timings.processing_ms), 1, " ms"));
  put("dropped", fixed(live(counters.dropped), 0, ""), counters.dropped > 0);
  put("leakage", fixed(live(levels.leakage_db), 1, " dB"));
  put("headroom", fixed(live(levels.headroom_db), 1, " dB"), (levels.headroom_db ?? 99) < 3);
  put("temperature", fixed(live(levels.temperature_c), 0, " °C"));
}

function showTracks(tracks) {
  element("none").hidden = tracks.length > 0;
  element("tracks").replaceChildren(...tracks.map((track) => {
    const row = document.createElement("tr");
    const velocity = (track.velocity_mps > 0 ? "+" : "") + track.velocity_mps.toFixed(1);
    row.classList.toggle("coasting", track.coasting_s > 0.5);
    for (const text of [track.id, track.range_m.toFixed(1), velocity, track.snr_db.toFixed(0), track.age_s.toFixed(0)]) {
      row.insertCell().textContent = text;
    }
    return row;
  }));
}

function render(reachable) {
  const stale = staleness(reachable);
  const flags = state.targets?.flags ?? [];
  const notice = stale ?? flags.map((flag) => FLAGS[flag]).filter(Boolean).join(" ");
  document.body.classList.toggle("stale", Boolean(stale));
  put("notice", notice);
  element("notice").hidden = !notice;
  if (state.status) showHealth(reachable && state.ages.status <= STALE_S);

  const limits = state.status?.settings ?? { max_range_m: 1000, max_speed_mps: 50 };
  const tracks = state.tracks?.tracks ?? [];
  const map = flags.includes("no_range_zero") || !("map" in state.ages) ? null : state.map;
  showTracks(tracks);
  drawMap(element("map"), limits, map, state.targets?.targets ?? [], tracks);
  drawHistory(element("history"), limits, state.history, state.now);
  drawProfile(element("profile"), limits, map);
}

async function poll() {
  let reachable = true;
  try {
    const reply = await fetch(`state?since=${state.now}`, { signal: AbortSignal.timeout(1000 * STALE_S) });
    const fresh = await reply.json();
    state = { map: state.map, ...fresh, history: forget([...state.history, ...fresh.history], fresh.now) };
  } catch {
    reachable = false;
  }
  setTimeout(poll, reachable ? POLL_MS : 1000);
  render(reachable);
}

poll();
