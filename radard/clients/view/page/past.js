// The history section: fetches a day, and joins its controls, timeline, list and chosen visit.

import { clock, dayAt, dayName, dayNamed, today } from "./days.js";
import { element, fill, make, put } from "./panels.js";
import { clamp } from "./plot.js";
import { drawTimeline } from "./timeline.js";
import { showVisit, visitRow } from "./visit.js";
import { duration } from "./words.js";

const REFRESH_MS = 5000;
const PATIENCE_MS = 20_000;
const PAGE = 50; // rows in the list at a time
const MOST_GAPS_LISTED = 200;
const NOTHING = { visits: [], gaps: [], restarts: [] };

let day = today();
let following = true; // whether the day turns over at midnight
let record = NOTHING; // the server's last reply for the day
let visits = []; // those that pass the filters, newest first
let chosen = null;
let path = [];
let page = 0;
let visitAt = () => undefined;
let timer;

async function ask(route, query) {
  try {
    return await (await fetch(`${route}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(PATIENCE_MS) })).json();
  } catch {
    return { problem: "The history cannot be fetched from radard view. Trying again.", unreachable: true };
  }
}

async function load() {
  const asked = day;
  const reply = await ask("history", { since: day[0], until: day[1] });
  if (asked !== day) return;
  record = { ...(reply.unreachable ? record : NOTHING), ...reply };
  const fresh = record.visits.find(({ key }) => key === chosen?.key) ?? null;
  const outdated = fresh && (chosen.end == null || !Array.isArray(path));
  chosen = fresh;
  if (outdated) loadPath();
  render();
  refreshSoon();
}

function refreshSoon() {
  clearTimeout(timer);
  timer = setTimeout(() => {
    if (document.hidden) refreshSoon();
    else if (following && !chosen && day[0] !== today()[0]) turnTo(today());
    else if (record.problem || record.now < day[1] || record.visits.some(({ end }) => end == null)) load();
    else refreshSoon();
  }, REFRESH_MS);
}

async function loadPath() {
  const { key } = chosen;
  const reply = await ask("history/path", { visit: key });
  if (key !== chosen?.key) return;
  path = reply.problem ?? reply.path;
  showVisit(chosen, path, day);
}

function turnTo(next) {
  [day, following, record, chosen, page] = [next, next[0] === today()[0], NOTHING, null, 0];
  if (element("day").value !== dayName(day)) element("day").value = dayName(day);
  render();
  load();
}

function choose(visit) {
  if (!visit) return;
  [chosen, path, page] = [visit, "Fetching the path.", Math.floor(visits.indexOf(visit) / PAGE)];
  render();
  const [list, row] = [element("visits"), element("visits").querySelector("[aria-current=true]")];
  list.scrollTop = clamp(list.scrollTop, row.offsetTop + row.offsetHeight - list.clientHeight, row.offsetTop);
  if (list.contains(document.activeElement) || document.activeElement === document.body) row.focus({ preventScroll: true });
  loadPath();
}

// A span shorter than the day is centred on the chosen visit, or else on the latest.
function span() {
  const length = +element("day-span").value;
  if (!length) return day;
  const start = clamp(((chosen ?? visits[0])?.start ?? record.now) - length / 2, day[0], day[1] - length);
  return [start, start + length];
}

const counted = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

function summary({ visits: all, gaps, restarts, now, cut, simulator }) {
  if (now <= day[0]) return "This day has not begun.";
  const total = (blind) => gaps.filter(({ cause }) => (cause === "blind") === blind).reduce((sum, { start, end }) => sum + end - start, 0);
  const [off, blind] = [total(false), total(true)];
  const simulated = all.filter((visit) => visit.simulated).length;
  const count = `${all.length ? counted(all.length, "visit") : "No visits"}${simulated ? `, ${simulated.toLocaleString()} of them simulated` : ""}.`;
  if (cut) return `${count} The day holds more than the page can show: radard events lists it all.`;
  if (!all.length && off >= Math.min(now, day[1]) - day[0] - 1) return "Nothing is known of this day: the radar was off, or its history is not kept.";
  const lapses = [off && `off for ${long(off)}`, blind && `blind for ${long(blind)}`].filter(Boolean).join(" and ");
  return [
    count,
    `The radar was ${lapses || "watching all the time"}.`,
    restarts.length && `It started ${restarts.length === 1 ? "once" : counted(restarts.length, "time")}.`,
    simulator && "Some or all of the watching was simulated.",
  ].filter(Boolean).join(" ");
}

const long = (s) => (s < 3600 ? duration(s) : `${Math.floor(Math.round(s / 60) / 60)} h ${Math.round(s / 60) % 60} min`);

function showLapses({ gaps, restarts }) {
  const lines = [
    ...gaps.map(({ start, end, cause }) => [start, `${clock(start, day)} to ${end >= day[1] ? "midnight" : clock(end, day)}: ${cause}`]),
    ...restarts.map((time) => [time, `${clock(time, day)}: started`]),
  ].sort(([a], [b]) => a - b).map(([, line]) => line);
  const more = lines.length > MOST_GAPS_LISTED ? [`and ${lines.length - MOST_GAPS_LISTED} more`] : [];
  element("lapses").parentElement.hidden = !lines.length;
  fill("lapses", [...lines.slice(0, MOST_GAPS_LISTED), ...more], (line) => make("li", "", line));
}

// Gives the zone that is asked for, or null for all. The choice outlasts a day without that zone.
function offerZones() {
  const picker = element("day-zone");
  const wanted = picker.selectedIndex > 0 ? picker.value : null;
  const zones = [...new Set([...record.visits.map(({ zone }) => zone), wanted])].filter((zone) => zone !== null).sort();
  fill("day-zone", [null, ...zones], (zone) => new Option(zone ?? "All zones", zone ?? "", false, zone === wanted));
  return wanted;
}

function showList() {
  const list = element("visits");
  const focused = list.contains(document.activeElement) && document.activeElement.dataset.key;
  page = clamp(page, 0, Math.max(Math.ceil(visits.length / PAGE) - 1, 0));
  const rows = visits.slice(page * PAGE, (page + 1) * PAGE);
  fill("visits", rows.map((visit) => ({ ...visit, day })), (visit) => visitRow(visit, day));
  for (const button of list.querySelectorAll("button")) {
    button.setAttribute("aria-current", button.dataset.key === chosen?.key);
    button.tabIndex = button.dataset.key === (rows.includes(chosen) ? chosen : rows[0]).key ? 0 : -1;
    if (button.dataset.key === focused) button.focus({ preventScroll: true });
  }
  element("pages").hidden = visits.length <= PAGE;
  put("page", `${page * PAGE + 1} to ${page * PAGE + rows.length} of ${visits.length.toLocaleString()}`);
  element("later").disabled = page === 0;
  element("earlier").disabled = (page + 1) * PAGE >= visits.length;
}

function render() {
  const known = "now" in record;
  const [zone, kind] = [offerZones(), element("day-kind").value];
  visits = record.visits.filter((visit) => (zone === null || visit.zone === zone) && (!kind || visit.kind === kind)).sort((a, b) => b.start - a.start);
  if (!visits.includes(chosen)) chosen = null;
  element("day-controls").hidden = Boolean(record.unused);
  element("day-body").hidden = !known;
  put("day-summary", record.problem ?? (known ? summary(record) : "Fetching the day."), Boolean(record.cut || (record.problem && !record.unused)));
  if (!known) return;
  visitAt = drawTimeline(element("timeline"), { ...record, visits }, span(), chosen);
  showLapses(record);
  showList();
  showVisit(chosen, path, day);
  put("no-visit", chosen ? "" : visits.length ? "Choose a visit on the timeline or in the list. The arrow keys step through them." : record.visits.length ? "No visit matches the chosen zone and kind." : "");
}

// Right and up go later in time, as on the timeline and in the list.
function step(event) {
  const at = visits.indexOf(chosen);
  const next = { ArrowLeft: at + 1, ArrowDown: at + 1, ArrowRight: at - 1, ArrowUp: at - 1, PageDown: at + PAGE, PageUp: at - PAGE, Home: 0, End: Infinity }[event.key];
  if (next === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  choose(visits[clamp(next, 0, visits.length - 1)]);
}

function turnPage(by) {
  page += by;
  render();
  element("visits").scrollTop = 0;
}

const on = (id, event, action) => element(id).addEventListener(event, action);

export function startHistory() {
  on("day-before", "click", () => turnTo(dayAt(day[0], -1)));
  on("day-after", "click", () => turnTo(dayAt(day[0], 1)));
  on("today", "click", () => turnTo(today()));
  on("day", "change", ({ target }) => dayNamed(target.value) && turnTo(dayNamed(target.value)));
  on("later", "click", () => turnPage(-1));
  on("earlier", "click", () => turnPage(1));
  on("timeline", "click", ({ offsetX, offsetY }) => choose(visitAt(offsetX, offsetY)));
  on("visits", "click", ({ target }) => {
    choose(visits.find(({ key }) => key === target.closest("button")?.dataset.key));
    element("visit").scrollIntoView({ block: "nearest" });
  });
  for (const id of ["timeline", "visits"]) on(id, "keydown", step);
  for (const id of ["day-zone", "day-kind", "day-span", "unit"]) on(id, "change", render);
  addEventListener("resize", render);
  turnTo(day);
}
