// The list of recent events, which stands still while it is being read.

import { colourOf } from "./colours.js";
import { chip, element, fill, make, put } from "./panels.js";
import { LEAST_MPS, STILL_MPS, STOPPED, duration, metres, speed } from "./words.js";

const list = element("events");
let listed = [];
let pointedAt = false;

list.addEventListener("pointerenter", (event) => (pointedAt = event.pointerType === "mouse"));
list.addEventListener("pointerleave", () => (pointedAt = false));

export function showNewest() {
  list.scrollTop = 0;
  listed = [];
}

function beingRead() {
  const selection = getSelection();
  return pointedAt || list.scrollTop > 0 || (!selection.isCollapsed && list.contains(selection.anchorNode));
}

function when(time) {
  const date = new Date(1000 * time);
  const day = date.toDateString() === new Date().toDateString() ? "" : date.toLocaleDateString([], { month: "short", day: "numeric" });
  return `${day} ${date.toLocaleTimeString([], { hourCycle: "h23" })}`.trim();
}

// The verb and the detail. A leave carries the direction and the speed of the whole visit, which
// are not those of the moment if the track has come to rest.
function story(event) {
  const place = `at ${metres(event.range_m)}`;
  // On entering there is only the radial speed, which is nil for what stands or crosses the beam.
  const pace = event.speed_mps ?? Math.abs(event.velocity_mps);
  const moving = pace >= LEAST_MPS && `${event.direction} at ${speed(pace)}`;
  if (event.event === "enter") return ["entered", moving || place];
  if (event.parked) return ["parked in", place];
  if (Object.hasOwn(STOPPED, event.reason)) return ["was still in", `when ${STOPPED[event.reason]}`];
  if (event.reason === "lost") return ["was lost in", `last seen ${place}`];
  return ["left", (Math.abs(event.velocity_mps) >= STILL_MPS && moving) || `last seen ${place}`];
}

export function showEvents(events) {
  if (!listed.length || !beingRead()) listed = events;
  const waiting = events.filter((event) => !listed.includes(event)).length;
  put("newer", `Show ${waiting} new`);
  element("newer").hidden = !waiting;
  element("no-events").hidden = listed.length > 0;
  // The day is part of the list, so that yesterday's events gain their date at midnight.
  const today = new Date().getDate();
  fill("events", listed.map((event) => ({ ...event, today, colour: colourOf(event.id) })).reverse(), (event) => {
    const [verb, detail] = story(event);
    const stay = event.duration_s == null ? "" : `, after ${duration(event.duration_s)}`;
    return make(
      "li",
      "",
      make("span", "", chip(event.id), ` ${event.kind === "unknown" ? "" : `${event.kind} `}${verb} `, make("bdi", "", event.zone), make("small", "detail", `${detail}${stay}`)),
      make("time", "", when(event.time)),
    );
  });
}
