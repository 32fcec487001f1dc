// How far the page can be trusted: a word for the state, a tone, and a banner if one is due.

export const STALE_S = 3;
export const BLIND = "Blind: the radar cannot hear its own transmitter. Check the antennas and gains.";
export const REFUSED = "config refused: ";
const IMPAIRING = ["clipped", "raised_floor"];

export const isSite = ({ status }) => Boolean(status?.rigs);
// With no rig to hear, `locate` goes on sending its status but no positions.
export const isLocating = ({ status, ages }) => ages.positions < STALE_S && ["running", "recovering"].includes(status.state);
export const recentFlags = ({ flagged }) => [...new Set(flagged.flatMap(([, raised]) => raised))].sort();

// An older release has only `last_error`, which outlasts a good reload.
export function refusal({ config_error, last_error }) {
  if (config_error) return `The last reload was refused, and the old config is still in force: ${config_error}`;
  if (!last_error?.startsWith(REFUSED)) return "";
  return `A reload was refused, and this release does not say whether a later one worked: ${last_error.slice(REFUSED.length)}`;
}

// `heard` is whether the status is fresh, `current` whether the pictures are, and `seeing`
// whether an empty picture means that nothing is there.
export function condition(state) {
  const { status, ages, reachable } = state;
  const unheard = (word, notice) => ({ word, tone: "bad", notice, heard: false, current: false, seeing: false });
  if (!reachable) return unheard("stale", "Stale: this page has lost radard view. Reconnecting.");
  if (!status) return { ...unheard("waiting", "Waiting for the radar."), tone: "warn" };
  if (ages.status > STALE_S) return unheard("stale", `Stale: nothing from ${isSite(state) ? "radard locate" : "the radar"} for ${ages.status.toFixed(0)} s.`);
  const usual = refusal(status) ? { word: "config refused", tone: "warn" } : status.bearing_error ? { word: "no bearings", tone: "warn" } : status.history_error ? { word: "history fault", tone: "warn" } : { word: status.state, tone: "good" };
  return { ...usual, notice: "", heard: true, current: true, seeing: true, ...(isSite(state) ? siteFault : rigFault)(state) };
}

function rigFault(state) {
  const { status } = state;
  const flags = recentFlags(state);
  const down = (tone, notice) => ({ word: status.state, tone, notice, current: false, seeing: false });
  const blind = (notice) => ({ word: "blind", tone: "bad", notice, seeing: false });
  if (status.state === "recovering") return down("bad", `Stale: the radio is down. ${status.last_error ?? ""}`);
  if (status.state !== "running") return down("warn", `No data: the radar is ${status.state}.`);
  if (flags.includes("no_range_zero")) return blind(BLIND);
  if (status.reach.car_m === 0) return blind("Blind: the radar's reach is 0 m. Check the antennas and gains, and look for interference.");
  return flags.some((flag) => IMPAIRING.includes(flag)) ? { word: "impaired", tone: "warn" } : {};
}

function siteFault(state) {
  const { state: word, problem, rigs } = state.status;
  const lame = (tone, notice) => ({ word: word === "running" ? "not locating" : word, tone, notice, seeing: false });
  if (word === "starting" || word === "stopping") return lame("warn", `No positions: locate is ${word}.`);
  // An older `locate` gives only the geometry of the rigs that are left.
  const unnamed = rigs.filter((rig) => !rig.in_use && !problem?.includes(rig.name));
  const lost = unnamed.length ? `Not in use: ${unnamed.map((rig) => `${rig.name} (${rig.state.replaceAll("_", " ")})`).join(", ")}. ` : "";
  if (problem) return lame("bad", `${lost}Nothing new can be located: ${problem}`);
  if (!isLocating(state)) return lame("bad", `${lost}No positions are coming.`);
  return word !== "running" || rigs.some((rig) => rig.state !== "ok") ? { word: "impaired", tone: "warn" } : {};
}

// What a zone with no track in it may claim. `reach` is null if the radar is not seeing.
export function vacancy(zone, reach) {
  if (zone.exclude) return "excluded";
  if (!reach) return "not known";
  if (zone.min_range_m >= (reach.car_m ?? Infinity)) return "out of reach";
  return zone.max_range_m > (reach.person_m ?? Infinity) + 0.1 ? "none seen" : "empty";
}
