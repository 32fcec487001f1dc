// The zoom that the user has chosen. It outlasts a reload, and each step in or out can be undone.

import { recall, remember } from "./storage.js";

export class Viewport {
  constructor(name) {
    this.name = name;
    this.kept = recall("sessionStorage", name) ?? { subject: null, chosen: null, steps: [] };
  }

  // Null while the axes fit the scene by themselves.
  get chosen() {
    return this.kept.chosen;
  }

  choose(chosen, steps = []) {
    Object.assign(this.kept, { chosen, steps });
    remember("sessionStorage", this.name, this.kept);
  }

  // A zoom on one radar's window, or on one site, means nothing on another.
  showing(subject) {
    if (this.kept.subject === JSON.stringify(subject)) return;
    this.kept.subject = JSON.stringify(subject);
    this.choose(null);
  }

  // Chooses `next`, which is `factor` times as wide. An axis stops at its limits, so a step
  // back cannot be worked out, and returns to what was on show before.
  step(factor, next) {
    const { chosen, steps } = this.kept;
    if (steps.at(-1)?.factor === 1 / factor) this.choose(steps.at(-1).from, steps.slice(0, -1));
    else if (JSON.stringify(next) !== JSON.stringify(chosen)) this.choose(next, [...steps, { factor, from: chosen }]);
  }
}
