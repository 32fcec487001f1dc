// A site from above, with north up: the rigs, the objects and their trails.

import { nearest } from "./charts.js";
import { colourOf } from "./colours.js";
import { Ground } from "./ground.js";
import { NEAR_PX, drawObject, drawRig, drawTrails, inView, plotPlan, roomForTags, toPixel, trodden } from "./plan.js";
import { colour, tag } from "./plot.js";
import { COASTING_S, compass, metres, rigState, shorten, speed, tone } from "./words.js";

export const siteGround = new Ground("plan");

// `heard` is false when the rigs' states are no longer known.
export function drawSitePlan(canvas, { rigs, objects, paths, solid, heard }) {
  const places = (things) => things.map(({ position_m }) => position_m);
  siteGround.fit(places(rigs), places(objects).concat(trodden(paths)));
  // A map grid's coordinates have seven digits.
  const long = rigs.some(({ position_m }) => position_m.some((value) => Math.abs(value) > 5000));
  const [indent, gap] = long ? [28, 64] : [0, 44];
  const over = (frame) => {
    const place = ({ position_m }) => toPixel(frame, position_m);
    const shows = ({ position_m }) => inView(frame, position_m);
    const [posts, seen, panel] = [rigs.filter(shows), objects.filter(shows), colour("panel")];
    drawTrails(frame, paths, objects);
    for (const rig of posts) drawRig(frame, place(rig), colour(tone(rig, heard)));
    for (const object of seen) drawObject(frame, place(object), object, panel);
    for (const rig of posts) tag(frame, `${shorten(rig.name)} · ${rigState(rig, heard)}`, panel, ...place(rig), false, colour(tone(rig, heard)));
    const room = roomForTags(frame);
    for (const object of seen.slice(0, room)) {
      const height = solid && seen.length <= room ? ` · ${object.position_m[2].toFixed(0)} m up` : "";
      tag(frame, `#${object.id}${height}`, colourOf(object.id), ...place(object));
    }
  };
  const frame = plotPlan(canvas, siteGround, ["east, m", "north, m"], { over, indent, gap });
  const where = ([e, n, up]) => `${metres(e)} east, ${metres(n)} north${up == null ? "" : `, ${metres(up)} up`}`;
  const read = (across, down) => {
    const apart = ({ position_m }) => Math.hypot(frame.x(position_m[0]) - across, frame.y(position_m[1]) - down);
    const thing = nearest([...objects, ...rigs], apart, NEAR_PX);
    if (!thing) return [where([frame.x.value(across), frame.y.value(down)])];
    if ("name" in thing) return [`${shorten(thing.name)}: ${rigState(thing, heard)}`, where(thing.position_m)];
    return [
      `Object #${thing.id}`,
      where(thing.position_m.slice(0, solid ? 3 : 2)),
      `± ${thing.position_sigma_m.slice(0, solid ? 3 : 2).map(metres).join(", ")}`,
      `${speed(Math.hypot(...thing.velocity_mps))} ${compass(thing.velocity_mps)}`,
      thing.coasting_s > COASTING_S ? `No fix for ${thing.coasting_s.toFixed(1)} s` : `Seen by ${thing.rigs.length} rigs`,
    ];
  };
  return { ...frame, read };
}
