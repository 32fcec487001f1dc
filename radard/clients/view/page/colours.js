// A colour for each id. No two that are live at once have the same.

const PALETTE = ["#5cc0ff", "#ff9f6b", "#6fe0a8", "#f590d0", "#ffe066", "#b5a2ff", "#7be6e6", "#ff8585", "#c4e36b", "#e8d5c0", "#8fb0e8"];
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const MOST_REMEMBERED = 4096; // an ended track keeps its colour for its trail and its events

const slots = new Map(); // by id, with the id that was live longest ago first
let live = new Set();

const slotOf = (id) => slots.get(id) ?? (Math.abs(id) % PALETTE.length || 0);

// Past the palette, light hues are spread round the colour wheel.
function colourIn(slot) {
  const [mean, swing] = [[175, 80], [205, 50], [160, 55]][slot % 3];
  const channel = (i) => Math.round(mean + swing * Math.cos(slot * GOLDEN_ANGLE + (2 * Math.PI * i) / 3)).toString(16);
  return PALETTE[slot] ?? `#${[0, 1, 2].map(channel).join("")}`;
}

export const colourOf = (id) => colourIn(slotOf(id));

// Takes the ids that are now live. Those that already were keep their colours.
export function allot(ids) {
  const taken = new Set();
  let spare = 0;
  for (const id of [...ids].sort((a, b) => live.has(b) - live.has(a))) {
    let slot = slotOf(id);
    while (taken.has(colourIn(slot)) && spare < MOST_REMEMBERED) slot = spare++; // two slots can round to one colour
    taken.add(colourIn(slot));
    slots.delete(id);
    slots.set(id, slot);
  }
  live = new Set(ids);
  for (const id of slots.keys()) {
    if (slots.size <= MOST_REMEMBERED || live.has(id)) break;
    slots.delete(id);
  }
}
