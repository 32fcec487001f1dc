// The geometry of a zone's outline, and its TOML. A corner is [x, y] in metres.

export const MOST_CORNERS = 64;
const MOST_WALKED_CORNERS = 12;
const WOBBLE_M = 0.7; // a walker's track strays this far from a straight line
const TURN_M = 2; // a walker rounds a corner within this distance
const LEAST_CORNER_SHARE = 0.015; // of the outline's area
const MOST_LOOP_SHARE = 0.2; // a larger loop was walked on purpose, and is left to be warned of

export const snap = (place) => place.map((value) => Math.round(10 * value) / 10 + 0);

// Twice the signed area of a triangle.
const cross = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
const length = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export const edges = (corners) => corners.map((corner, i) => [corner, corners[(i + 1) % corners.length]]);
export const areaOf = (corners) => Math.abs(edges(corners).reduce((sum, [a, b]) => sum + cross([0, 0], a, b), 0)) / 2;

export function contains(corners, [x, y]) {
  const crossed = edges(corners).filter(([a, b]) => a[1] > y !== b[1] > y && x < a[0] + ((y - a[1]) * (b[0] - a[0])) / (b[1] - a[1]));
  return crossed.length % 2 === 1;
}

export function distanceToEdge([a, b], place) {
  const along = ((place[0] - a[0]) * (b[0] - a[0]) + (place[1] - a[1]) * (b[1] - a[1])) / length(a, b) ** 2;
  const share = Math.min(Math.max(along || 0, 0), 1);
  return length(place, a.map((value, i) => value + share * (b[i] - value)));
}

const touches = (edge, place) => distanceToEdge(edge, place) < 1e-6;

// Where two edges cross or touch, if they do.
function meeting([a, b], [c, d]) {
  const touch = [a, b].find((end) => touches([c, d], end)) ?? [c, d].find((end) => touches([a, b], end));
  const [first, second] = [cross(c, d, a), cross(c, d, b)];
  if (touch || first * second > -1e-12 || cross(a, b, c) * cross(a, b, d) > -1e-12) return touch;
  return a.map((value, i) => value + ((b[i] - value) * first) / (first - second));
}

// Each pair of edges `i` and `j` that meet other than at a shared corner, with the `place`.
export function crossings(corners, closed = true) {
  const sides = edges(corners).slice(0, closed && corners.length > 2 ? Infinity : -1);
  const foldedAt = ([a, b], [, c]) => (touches([a, b], c) || touches([b, c], a) ? b : undefined);
  return sides.flatMap((side, i) => sides.flatMap((other, j) => {
    if (j <= i) return [];
    const place = j === i + 1 ? foldedAt(side, other) : j === i + corners.length - 1 ? foldedAt(other, side) : meeting(side, other);
    return place ? [{ i, j, place }] : [];
  }));
}

// The method of Douglas and Peucker, which finds corners well. It leaves out the last place.
function turns(places) {
  const strays = places.map((place) => distanceToEdge([places[0], places.at(-1)], place));
  const most = Math.max(...strays);
  if (most <= WOBBLE_M) return [places[0]];
  const at = strays.indexOf(most);
  return [...turns(places.slice(0, at + 1)), ...turns(places.slice(at))];
}

// Visvalingam's method: drops the corner whose triangle is smallest, while any is insignificant.
function thinned(places) {
  const [corners, least] = [[...places], LEAST_CORNER_SHARE * areaOf(places)];
  while (corners.length > 3) {
    let [weakest, smallest] = [-1, Infinity];
    corners.forEach((corner, i) => {
      const [before, after] = [corners.at(i - 1), corners[(i + 1) % corners.length]];
      const size = Math.abs(cross(before, corner, after)) / 2;
      if (size >= smallest) return;
      if (corners.length > MOST_WALKED_CORNERS || size <= least || 2 * size <= WOBBLE_M * length(before, after)) [weakest, smallest] = [i, size];
    });
    if (weakest < 0) break;
    corners.splice(weakest, 1);
  }
  return corners;
}

// A walker cuts corners. A short side gives way to the point where its neighbours would meet.
function sharpened(corners) {
  for (const i of corners.length > 4 ? corners.keys() : []) {
    const [a, b, c, d, ...rest] = [...corners.slice(i), ...corners.slice(0, i)];
    const share = cross(c, d, a) / (cross(c, d, a) - cross(c, d, b));
    const tip = a.map((value, axis) => value + share * (b[axis] - value));
    if (Math.max(length(b, c), length(b, tip), length(c, tip)) < TURN_M) return sharpened([a, tip, d, ...rest]);
  }
  return corners;
}

// A few corners for a walked trail. A small loop, as when the walker passes the start, is cut off.
export function simplify(trail, cuts = MOST_WALKED_CORNERS) {
  const corners = sharpened(thinned(trail.length ? turns([...trail, trail[0]]) : [])).map(snap);
  for (const { i, j, place } of crossings(corners)) {
    const loops = [[place, ...corners.slice(i + 1, j + 1)], [...corners.slice(0, i + 1), place, ...corners.slice(j + 1)]];
    const [small, large] = loops.sort((a, b) => areaOf(a) - areaOf(b));
    if (cuts > 0 && areaOf(small) < MOST_LOOP_SHARE * areaOf(large)) return simplify(large, cuts - 1);
  }
  return corners;
}

// JSON's escapes are TOML's too, but TOML also forbids a bare DEL, and half of a surrogate pair.
const quoted = (text) => JSON.stringify(text.replace(/\p{Surrogate}/gu, "\ufffd")).replaceAll("\x7f", "\\u007f");

export function toml({ name, corners, exclude }) {
  const pairs = corners.map(([x, y]) => `  [${x.toFixed(1)}, ${y.toFixed(1)}],`);
  return ["[[zones]]", `name = ${quoted(name)}`, ...(exclude ? ["exclude = true"] : []), "polygon_m = [", ...pairs, "]", ""].join("\n");
}
