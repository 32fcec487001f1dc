// The tiles, lists and notices. Whatever comes from the radar is set as text, never as markup.

import { colourOf } from "./colours.js";
import { BLIND, REFUSED, refusal, vacancy } from "./condition.js";
import { COASTING_S, bearing, duration, fixed, groundSpeed, metres, percent, speed, unit, way } from "./words.js";

const FLAGS = {
  clipped: "Overloaded: the receiver is clipping. Lower a gain.",
  no_range_zero: BLIND,
  no_bearing: "The second receiver gives no bearings, so only ranges are known.",
  interference: "Interference: Wi-Fi, a tone or another radar is in the band. If the reach drops, try another carrier.",
  raised_floor: "Extra noise is hiding weak echoes, so the reach is shorter.",
  search_cut_short: "More is moving than there is time to search. Weak echoes may be missed.",
  target_limit: "There are more echoes than max_targets allows. Some are left out.",
};
const NOT_LIVE = {
  sim: "Simulated: these targets are not real, and no radio is in use.",
  replay: "Replayed: these targets come from a recording, and are not live.",
};
const SLOW_NOTES = { learning: "still learning the scene", blind: "the slow channel is blind" };
const LOW_HEADROOM_DB = 6;

export const element = (id) => document.getElementById(id);

export function put(id, text, warn = false) {
  const target = element(id);
  if (target.textContent !== text) target.textContent = text; // rewriting would undo a selection
  target.classList.toggle("warn", warn);
}

export function make(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function chip(id) {
  const made = make("span", "chip", `#${id}`);
  made.style.background = colourOf(id);
  return made;
}

const filled = new Map();

// Rebuilds a list only when it has changed, which keeps selections and scrolling.
export function fill(id, items, build) {
  const key = unit.name + JSON.stringify(items);
  if (filled.get(id) === key) return;
  filled.set(id, key);
  element(id).replaceChildren(...items.map(build));
}

export function showFlags(flags) {
  fill("flags", flags, (flag) => make("li", "", Object.hasOwn(FLAGS, flag) ? `${FLAGS[flag]} ` : "", make("code", "", flag)));
}

export function showCondition(status, { word, tone, notice, heard }) {
  const sensor = status?.sensor ?? "radard";
  document.title = `${tone === "good" ? "" : `(${word}) `}${status ? `${sensor} · ` : ""}radard`;
  put("sensor", sensor);
  put("state", word);
  put("notice", notice);
  element("state").className = `pill ${tone}`;
  element("notice").className = tone;
  put("refusal", heard ? refusal(status) : "");
  put("bearing-error", heard && status.bearing_error ? `No bearings: ${status.bearing_error}` : "");
  put("history-error", heard && status.history_error ? `The history is incomplete: ${status.history_error}` : "");
}

export function showHealth(status, heard) {
  const { settings, counters, levels, timings, reach } = status;
  const tile = (id, value, digits, suffix, warn = false) => put(id, fixed(heard ? value : null, digits, suffix), heard && warn);
  put("source", NOT_LIVE[settings.backend] ?? "");
  put("tuning", [
    `${+(settings.carrier_hz / 1e9).toFixed(4)} GHz`,
    `${+(settings.sample_rate_hz / 1e6).toFixed(3)} MS/s`,
    `${(100 * settings.samples / settings.frame_samples).toFixed(1)} % of each frame read`,
  ].join(" · "));
  put("last-error", status.last_error && !status.last_error.startsWith(REFUSED) ? `Last error: ${status.last_error}` : "");
  for (const body of ["person", "standing_person", "car"]) {
    const far = heard ? reach[`${body}_m`] : null;
    tile(body, far, 0, " m", far === 0);
    const slow = heard && body === "standing_person" && SLOW_NOTES[status.slow_channel];
    put(`${body}-note`, slow ? slow : far == null ? "not known" : far === 0 ? (body === "standing_person" ? "too faint to see" : "the radar is blind") : far >= settings.max_range_m - 0.1 ? "the whole window" : `of ${settings.max_range_m} m`);
  }
  tile("rate", timings.frames_per_s, 1, "");
  tile("processing", timings.processing_ms, 1, " ms");
  tile("dropped", counters.dropped, 0, "", counters.dropped > 0);
  tile("leakage", levels.leakage_db, 0, " dB");
  tile("headroom", levels.headroom_db, 0, " dB", (levels.headroom_db ?? Infinity) < LOW_HEADROOM_DB);
  tile("temperature", levels.temperature_c, 0, " °C");
}

export function showTracks(tracks, seeing) {
  put("none", seeing ? "Nothing is being followed." : "Not known: the radar is not seeing.");
  element("none").hidden = tracks.length > 0;
  fill("tracks", tracks, (track) => make(
    "tr",
    track.coasting_s > COASTING_S ? "coasting" : "",
    make("td", "", chip(track.id)),
    make("td", "", metres(track.range_m), track.bearing_deg == null ? "" : make("small", "", bearing(track.bearing_deg))),
    make("td", "", track.still ? "still" : speed(groundSpeed(track)), make("small", "", way(track))),
    make("td", "", track.kind, make("small", "", track.kind === "unknown" ? "" : percent(track.kind_probability))),
    make("td", "", ...(track.coasting_s > COASTING_S ? [duration(track.coasting_s), make("small", "", "unseen")] : [fixed(track.snr_db, 0, " dB")])),
    make("td", "spare", duration(track.age_s)),
  ));
}

function extent({ polygon_m, min_range_m, max_range_m }) {
  return polygon_m ? `polygon, ${min_range_m.toFixed(0)} to ${max_range_m.toFixed(0)} m` : `${min_range_m} to ${max_range_m} m`;
}

// `reach` is null if the radar is not seeing.
export function showZones(zones, reach) {
  element("no-zones").hidden = zones.length > 0;
  const rows = zones.map((zone) => ({ ...zone, word: vacancy(zone, reach), colours: zone.ids.map(colourOf) }));
  fill("zones", rows, (zone) => make(
    "li",
    zone.ids.length && reach ? "occupied" : "",
    make("span", "", make("bdi", "", zone.name), " ", make("small", "", extent(zone))),
    make("span", "inside", ...zone.ids.map(chip), zone.ids.length && reach ? "" : make("small", zone.exclude || (reach && zone.word !== "out of reach") ? "" : "warn", zone.word)),
  ));
}
