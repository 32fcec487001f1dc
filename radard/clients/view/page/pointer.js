// Mouse and touch on the charts: point or tap for values, and drag, pinch or Ctrl-scroll to zoom.

import { clamp } from "./plot.js";
import * as zoom from "./zoom.js";

const DRAG_PX = 14;

const [tip, selection] = ["tip", "selection"].map((id) => document.getElementById(id));
const fingers = new Map();
let pointed = null;
let dragStart = null;

function place(element, canvas, left, top) {
  const box = canvas.getBoundingClientRect();
  element.style.left = `${scrollX + clamp(box.left + left, 4, document.documentElement.clientWidth - element.offsetWidth - 4)}px`;
  element.style.top = `${scrollY + Math.max(box.top + top, 4)}px`;
}

// Called after each drawing too, so that the values stay live under a resting pointer.
export function showValues(frames) {
  const frame = pointed && frames.get(pointed.canvas);
  const [x, y] = pointed?.at ?? [];
  const inside = frame && x >= frame.left && x <= frame.right && y >= frame.top && y <= frame.bottom;
  const lines = inside ? frame.read(x, y).filter(Boolean) : [];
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
  const own = () => frames.get(canvas).zoom; // the plan's, whose axes cannot zoom apart
  const stretch = (factor, about) => {
    if (own()) own().stretch(factor, axes().map((axis, i) => axis.value(about[i])));
    else axes().forEach((axis, i) => zoom.stretch(axis.key, factor, axis.value(about[i])));
    redraw();
  };
  const point = (event) => {
    pointed = event && { canvas, at: at(event) };
    showValues(frames);
  };
  const release = (event) => {
    fingers.delete(event.pointerId);
    dragStart = null;
    selection.hidden = true;
  };
  const handlers = {
    pointerdown(event) {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, at(event));
      dragStart = fingers.size === 1 ? at(event) : null;
      selection.hidden = true;
      point(dragStart && event);
    },
    pointermove(event) {
      if (fingers.size === 2 && fingers.has(event.pointerId)) {
        const [, other] = [...fingers].find(([id]) => id !== event.pointerId);
        const apart = ([x, y]) => Math.max(Math.hypot(x - other[0], y - other[1]), 1);
        stretch(apart(fingers.get(event.pointerId)) / apart(at(event)), other);
        fingers.set(event.pointerId, at(event));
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
      const sides = dragStart ? dragged(frames.get(canvas), at(event)) : [];
      if (own()) own().choose(axes().map((axis, i) => (sides[i]?.moved ? sides[i].ends.map(axis.value) : null)));
      else axes().forEach((axis, i) => sides[i]?.moved && zoom.choose(axis.key, ...sides[i].ends.map(axis.value)));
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
      (own() ?? zoom).reset();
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
