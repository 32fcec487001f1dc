// Numbers as people read them: speeds in the chosen unit, directions, and names.

const PER_MPS = { "m/s": 1, "km/h": 3.6, mph: 3600 / 1609.344 };

export const COASTING_S = 0.5; // a frame or two without an echo is ordinary
export const LEAST_MPS = 0.05; // any slower reads as zero, and has no direction
export const STILL_MPS = 0.3; // any slower, and a heading is only noise
// The reasons for a `leave` that nobody made.
export const STOPPED = { shutdown: "the radar was stopped", reload: "the config was reloaded", crash: "the radar crashed or lost power" };
export const unit = { name: "m/s", perMps: 1 };

export function chooseUnit(name) {
  if (!Object.hasOwn(PER_MPS, name)) return;
  Object.assign(unit, { name, perMps: PER_MPS[name] });
}

export const fixed = (value, digits, suffix = "") => (value == null ? "–" : `${value.toFixed(digits)}${suffix}`);
export const metres = (range) => fixed(range, 1, " m");
export const bearing = (degrees) => `${Math.abs(degrees).toFixed(0)}°${Math.abs(degrees) < 0.5 ? "" : degrees < 0 ? " left" : " right"}`;
export const speed = (mps) => fixed(Math.abs(mps) * unit.perMps, 1, ` ${unit.name}`);
export const direction = (mps) => (mps < 0 ? "approaching" : "receding");
export const motion = (mps) => (Math.abs(mps) < LEAST_MPS ? speed(0) : `${speed(mps)} ${direction(mps)}`);
// A release that gives no speed over the ground leaves it zero, so the radial speed stands in.
export const groundSpeed = (track) => Math.max(track.speed_mps, Math.abs(track.velocity_mps));
export const percent = (share) => fixed(100 * share, 0, " %");
export const duration = (s) => (s < 100 ? fixed(s, s < 10 ? 1 : 0, " s") : s < 6000 ? fixed(s / 60, 0, " min") : fixed(s / 3600, 0, " h"));
export const shorten = (name) => ([...name].length > 16 ? `${[...name].slice(0, 15).join("")}…` : name);

const ORDINALS = new Intl.PluralRules("en", { type: "ordinal" });

// A scene calls a body's fourth repeat "traffic #4". On this page, "#4" is always a track's id.
export function bodyName(name) {
  const [, base, repeat] = name.match(/^(.*) #(\d{1,9})$/s) ?? [];
  if (!repeat) return shorten(name);
  return `${repeat}${{ one: "st", two: "nd", few: "rd" }[ORDINALS.select(+repeat)] ?? "th"} ${shorten(base)}`;
}

// A track crosses the beam if less than half of its speed is along it.
export function way(track) {
  if (track.still || groundSpeed(track) < LEAST_MPS) return "";
  if (Math.abs(track.velocity_mps) < groundSpeed(track) / 2) return "across";
  return track.velocity_mps < 0 ? "towards" : "away";
}

const POINTS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];

export const compass = ([east, north]) => (Math.hypot(east, north) < STILL_MPS ? "" : POINTS.at(Math.round((4 * Math.atan2(east, north)) / Math.PI)));
export const rigState = (rig, heard) => (heard ? rig.state.replaceAll("_", " ") : "not known");
export const tone = (rig, heard) => (!heard ? "dim" : rig.state === "ok" ? "good" : rig.in_use ? "warn" : "bad");
