// Mouse, touch and keys on the charts: read values, zoom and pan.
// A frame may have a `tool`, which takes taps, and the drags and keys that it wants.

import { clamp } from "./plot.js";

const DRAG_PX = 14;
const TAP_PX = 5;
export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ARROW_SHARE = 0.2; // of the chart, for each press
const STEPS = { "+": 0.5, "=": 0.5, "-": 2 };

const [tip, selection] = ["tip", "selection"].map((id) => document.getElementById(id));
const fingers = new Map();
let pointed = null;
let dragStart = null;
let panning = false;
let press = null; // for a tool: where it began, whether it has `moved`, and what it may `drag`

function place(element, canvas, left, top) {
  const box = canvas.getBoundingClientRect();
  // The limit is left to CSS, so that it holds as soon as the window narrows.
  element.style.left = `clamp(4px, ${scrollX + box.left + left}px, 100% - ${element.offsetWidth + 4}px)`;
  element.style.top = `${scrollY + Math.max(box.top + top, 4)}px`;
}

const isInside = ({ left, right, top, bottom }, [x, y]) => x >= left && x <= right && y >= top && y <= bottom;

// Called after each drawing too, so that the values stay live under a resting pointer.
export function showValues(frames) {
  const frame = pointed && frames.get(pointed.canvas);
  const [x, y] = pointed?.at ?? [];
  const lines = frame && isInside(frame, [x, y]) ? frame.read(x, y).filter(Boolean) : [];
  tip.hidden = !lines.length;
  tip.textContent = lines.join("\n");
  if (lines.length) place(tip, pointed.canvas, x - tip.offsetWidth / 2, y - tip.offsetHeight - 24);
}

// The dragged box, as two corners. An axis along which it hardly moved is taken whole.
function dragged({ left, right, top, bottom }, end) {
  return [[left, right], [top, bottom]].map(([low, high], i) => {
    const ends = [dragStart[i], end[i]].map((at) => clamp(at, low, high)).sort((a, b) => a - b);
    return ends[1] - ends[0] < DRAG_PX ? { ends: [low, high] } : { ends, moved: true };
  });
}

export function listen(canvas, frames, redraw) {
  const at = (event) => [event.offsetX, event.offsetY];
  const axes = () => [frames.get(canvas).x, frames.get(canvas).y];
  const keys = () => axes().map((axis) => axis.key);
  const zoom = () => frames.get(canvas).zoom;
  const tool = () => frames.get(canvas)?.tool;
  const stretch = (factor, about) => {
    zoom().stretch(factor, axes().map((axis, i) => axis.value(about[i])), keys());
    redraw();
  };
  const pan = (pixels) => zoom().pan(axes().map((axis, i) => axis.value(pixels[i]) - axis.value(0)), keys());
  const point = (event) => {
    pointed = event && { canvas, at: at(event) };
    showValues(frames);
  };
  const release = (event) => {
    fingers.delete(event.pointerId);
    dragStart = press = null;
    panning = false;
    selection.hidden = true;
  };
  const handlers = {
    pointerdown(event) {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, at(event));
      panning = event.shiftKey;
      const alone = fingers.size === 1 && !panning;
      press = alone && tool() ? { from: at(event), moved: false, drag: tool().grab(at(event), event.pointerType) } : null;
      dragStart = alone && !press ? at(event) : null;
      selection.hidden = true;
      point(alone ? event : null);
    },
    pointermove(event) {
      if (fingers.size === 2 && fingers.has(event.pointerId)) {
        const [, other] = [...fingers].find(([id]) => id !== event.pointerId);
        const apart = ([x, y]) => Math.max(Math.hypot(x - other[0], y - other[1]), 1);
        stretch(apart(fingers.get(event.pointerId)) / apart(at(event)), other);
        fingers.set(event.pointerId, at(event));
        return;
      }
      if (press) { // with a tool, a drag that it does not want pans
        press.moved ||= Math.hypot(...at(event).map((to, i) => to - press.from[i])) > TAP_PX * (event.pointerType === "touch" ? 2 : 1);
        panning = press.moved && !press.drag;
        if (press.moved && press.drag) {
          const { left, right, top, bottom } = frames.get(canvas);
          press.drag([clamp(event.offsetX, left, right), clamp(event.offsetY, top, bottom)]);
          redraw();
        }
      }
      if (panning && fingers.has(event.pointerId)) {
        pan(fingers.get(event.pointerId).map((from, i) => from - at(event)[i]));
        fingers.set(event.pointerId, at(event));
        redraw();
        return;
      }
      point(event);
      if (!dragStart) return;
      const [across, down] = dragged(frames.get(canvas), at(event));
      selection.hidden = !across.moved && !down.moved;
      selection.style.width = `${across.ends[1] - across.ends[0]}px`;
      selection.style.height = `${down.ends[1] - down.ends[0]}px`;
      place(selection, canvas, across.ends[0], down.ends[0]);
    },
    pointerup(event) {
      if (press && !press.moved && isInside(frames.get(canvas), press.from)) tool()?.tap(press.from, event.pointerType);
      if (press && event.pointerType === "touch") point(null); // the values would hide the next corner
      const sides = dragStart ? dragged(frames.get(canvas), at(event)) : [];
      zoom().choose(axes().map((axis, i) => (sides[i]?.moved ? sides[i].ends.map(axis.value) : null)), keys());
      release(event);
      redraw();
    },
    pointercancel(event) { // the page is being scrolled
      release(event);
      point(null);
    },
    pointerleave(event) { // a lifted finger leaves too, and its values must stay to be read
      if (event.pointerType !== "touch") point(null);
    },
    dblclick() {
      if (tool()) return;
      zoom().reset();
      redraw();
    },
    keydown(event) {
      if (tool()?.key(event)) {
        event.preventDefault();
        redraw();
        return;
      }
      if (event.ctrlKey || event.metaKey || event.altKey) return; // those are the browser's
      const { left, right, top, bottom } = frames.get(canvas);
      if (event.key in ARROWS) pan([right - left, bottom - top].map((size, i) => ARROW_SHARE * size * ARROWS[event.key][i]));
      else if (event.key in STEPS) zoom().step(STEPS[event.key], keys());
      else if (event.key === "0") zoom().reset();
      else return;
      event.preventDefault();
      redraw();
    },
    wheel(event) {
      if (!event.ctrlKey) return; // a plain wheel scrolls the page; a touchpad's pinch comes with Ctrl
      event.preventDefault();
      stretch(Math.exp(clamp(event.deltaY, -25, 25) / 100), at(event));
    },
  };
  for (const [name, handler] of Object.entries(handlers)) canvas.addEventListener(name, handler, { passive: false });
  document.addEventListener("pointerdown", (event) => event.target !== canvas && pointed?.canvas === canvas && point(null));
}
