// A site's tiles, lists and notices. Whatever comes from `locate` is set as text, never as markup.

import { chip, element, fill, make, put } from "./panels.js";
import { COASTING_S, compass, duration, fixed, rigState, speed, tone } from "./words.js";

const FLAGS = {
  unsolvable: "The rigs now in use cannot locate anything new.",
  ambiguous: "Something fits in more than one place, and is not shown.",
  search_cut_short: "There is too much to search, so new objects may be found late.",
};
const NOT_LIVE = {
  sim: (what) => `Simulated: ${what} are not real.`,
  replay: (what) => `Replayed: ${what} come from a recording, and are not live.`,
};

export function showSiteFlags(flags) {
  fill("site-flags", flags, (flag) => make("li", "", Object.hasOwn(FLAGS, flag) ? `${FLAGS[flag]} ` : "", make("code", "", flag)));
}

function sources(rigs) {
  return Object.entries(NOT_LIVE).flatMap(([backend, say]) => {
    const names = rigs.filter((rig) => rig.backend === backend).map(({ name }) => name);
    return names.length ? [say(names.length === rigs.length ? "these objects" : `the tracks of ${names.join(", ")}`)] : [];
  });
}

// `objects` is null when no positions are coming.
export function showSiteHealth(status, objects, heard) {
  const { rigs, timings, height_m } = status;
  const used = rigs.filter((rig) => rig.in_use).length;
  put("source", sources(rigs).join(" "));
  put("tuning", height_m == null ? "Solved in three dimensions" : `Solved at a height of ${height_m} m`);
  put("in-use", heard ? `${used} of ${rigs.length}` : "–", heard && used < rigs.length);
  put("count", fixed(objects?.length, 0));
  put("steps", fixed(heard ? timings.frames_per_s : null, 1));
  put("step", fixed(heard ? timings.processing_ms : null, 1, " ms"));
  const rows = rigs.map((rig) => ({
    name: rig.name,
    word: rigState(rig, heard),
    tone: tone(rig, heard),
    note: !heard ? "" : rig.in_use ? `${rig.tracks} track${rig.tracks === 1 ? "" : "s"}` : "not in use",
    reason: heard ? rig.reason ?? "" : "",
  }));
  fill("rigs", rows, (row) => make(
    "li",
    "",
    make("span", "", make("bdi", "", row.name), " ", make("small", "", row.note), make("small", "detail", row.reason)),
    make("span", `pill ${row.tone}`, row.word),
  ));
}

export function showObjects({ objects, solid, located }) {
  put("no-objects", objects.length ? "" : located ? "No objects are located." : "Not known: no positions are coming.");
  element("objects").parentElement.classList.toggle("flat", !solid);
  fill("objects", objects, (object) => make(
    "tr",
    object.coasting_s > COASTING_S ? "coasting" : "",
    make("td", "", chip(object.id)),
    ...object.position_m.map((value, i) => make("td", i === 2 ? "up" : "", fixed(value, 1))),
    make("td", "", fixed(Math.hypot(...object.position_sigma_m), 1)),
    make("td", "", speed(Math.hypot(...object.velocity_mps)), make("small", "", compass(object.velocity_mps))),
    make("td", "spare", `${object.rigs.length}`),
    make("td", "spare", duration(object.age_s)),
  ));
}
