// The three charts, drawn on canvases.

const HISTORY_S = 60;
const MAP_DB = [8, 30];
const RAMP = [[16, 24, 34], [29, 79, 134], [47, 176, 196], [255, 233, 122]];
const MARGIN = { left: 54, right: 20, top: 8, bottom: 38 };

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

function ticks([low, high], most) {
  const rough = (high - low) / Math.max(most, 1);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count || 0 }, (_, i) => +((first + i) * step).toPrecision(6));
}

// Clears a canvas, draws labelled axes, and calls `draw` with the plot area as its clip.
function plot(canvas, [xLabel, xSpan], [yLabel, ySpan], draw) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const x = (value) => left + ((value - xSpan[0]) / (xSpan[1] - xSpan[0])) * (right - left);
  const y = (value) => bottom - ((value - ySpan[0]) / (ySpan[1] - ySpan[0])) * (bottom - top);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";

  pen.save();
  pen.rect(left, top, right - left, bottom - top);
  pen.clip();
  draw(pen, x, y);
  pen.restore();

  const mark = (text, textX, textY, ...line) => {
    pen.fillStyle = "#ffffff14";
    pen.fillRect(...line);
    pen.fillStyle = colour("dim");
    pen.fillText(text, textX, textY);
  };
  pen.textAlign = "right";
  for (const tick of ticks(ySpan, (bottom - top) / 32)) {
    mark(tick, left - 6, y(tick), left, Math.round(y(tick)), right - left, 1);
  }
  pen.textAlign = "center";
  for (const tick of ticks(xSpan, (right - left) / 52)) {
    mark(tick, x(tick), bottom + 12, Math.round(x(tick)), top, 1, bottom - top);
  }
  pen.fillText(xLabel, (left + right) / 2, height - 8);
  pen.rotate(-Math.PI / 2);
  pen.fillText(yLabel, -(top + bottom) / 2, 8);
}

function shade(decibels) {
  const share = Math.min(Math.max((decibels - MAP_DB[0]) / (MAP_DB[1] - MAP_DB[0]), 0), 0.999);
  const place = share * (RAMP.length - 1);
  const [from, to] = RAMP.slice(Math.floor(place));
  return [...from.map((channel, i) => channel + (place % 1) * (to[i] - channel)), 255];
}

function picture(map) {
  const canvas = document.createElement("canvas");
  [canvas.width, canvas.height] = [map.range_m.length, map.velocity_mps.length];
  const image = new ImageData(canvas.width, canvas.height);
  map.snr_db.forEach((row, i) => row.forEach((decibels, k) => {
    image.data.set(shade(decibels), 4 * ((canvas.height - 1 - k) * canvas.width + i));
  }));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

// From the outer edge of the first pixel to that of the last.
function edges(centres) {
  const half = (centres[1] - centres[0]) / 2;
  return [centres[0] - half, centres.at(-1) + half];
}

export function drawMap(canvas, limits, map, targets, tracks) {
  const speeds = [-limits.max_speed_mps, limits.max_speed_mps];
  plot(canvas, ["range, m", [0, limits.max_range_m]], ["velocity, m/s (receding +)", speeds], (pen, x, y) => {
    if (map) {
      const [left, right] = edges(map.range_m).map(x);
      const [bottom, top] = edges(map.velocity_mps).map(y);
      pen.drawImage(picture(map), left, top, right - left, bottom - top);
    }
    pen.lineWidth = 1.5;
    pen.strokeStyle = colour("text");
    for (const target of targets) {
      pen.beginPath();
      pen.arc(x(target.range_m), y(target.velocity_mps), 7, 0, 2 * Math.PI);
      pen.stroke();
    }
    pen.strokeStyle = pen.fillStyle = colour("good");
    pen.font = "600 13px system-ui, sans-serif";
    for (const track of tracks) {
      const [across, down] = [x(track.range_m), y(track.velocity_mps)];
      const side = track.range_m > 0.9 * limits.max_range_m ? -1 : 1;
      pen.setLineDash(track.coasting_s > 0.5 ? [3, 3] : []);
      pen.strokeRect(across - 11, down - 11, 22, 22);
      pen.textAlign = side > 0 ? "left" : "right";
      pen.fillText(track.id, across + 16 * side, down);
    }
  });
}

export function drawHistory(canvas, limits, history, now) {
  plot(canvas, ["time, s", [-HISTORY_S, 0]], ["range, m", [0, limits.max_range_m]], (pen, x, y) => {
    const [towards, away] = [colour("towards"), colour("away")];
    for (const [at, points] of history) {
      for (const [range, velocity] of points) {
        pen.fillStyle = velocity < 0 ? towards : away;
        pen.fillRect(x(at - now) - 1.25, y(range) - 1.25, 2.5, 2.5);
      }
    }
  });
}

export function drawProfile(canvas, limits, map) {
  const top = 20 * Math.ceil(Math.max(30, ...(map?.static_db ?? [])) / 20 + 0.1);
  plot(canvas, ["range, m", [0, limits.max_range_m]], ["SNR, dB", [0, top]], (pen, x, y) => {
    if (!map) return;
    pen.beginPath();
    map.range_m.forEach((range, i) => pen.lineTo(x(range), y(map.static_db[i])));
    pen.strokeStyle = colour("towards");
    pen.lineJoin = "round";
    pen.stroke();
    pen.lineTo(x(map.range_m.at(-1)), y(0));
    pen.lineTo(x(map.range_m[0]), y(0));
    pen.fillStyle = `${colour("towards")}30`;
    pen.fill();
  });
}

export const forget = (history, now) => history.filter(([at]) => at > now - HISTORY_S && at <= now);
