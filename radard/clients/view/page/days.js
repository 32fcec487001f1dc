// Days and times in the browser's time zone, as Unix seconds. A day may last 23 or 25 hours.

const seconds = (date) => date.getTime() / 1000;
const dateOf = (time) => new Date(1000 * time);

// The day that holds `time`, or one that is `later` days on, as its start and end.
export function dayAt(time, later = 0) {
  const date = dateOf(time);
  return [0, 1].map((end) => seconds(new Date(date.getFullYear(), date.getMonth(), date.getDate() + later + end)));
}

export const today = () => dayAt(Date.now() / 1000);

// To and from the value of a date picker. A year that is still being typed gives null.
export function dayName([start]) {
  const date = dateOf(start);
  return [date.getFullYear(), date.getMonth() + 1, date.getDate()].map((part) => `${part}`.padStart(2, "0")).join("-");
}
export const dayNamed = (name) => (/^\d{4}-/.test(name) && name >= "1970" ? dayAt(seconds(new Date(`${name}T12:00`))) : null);

const MINUTE = new Intl.DateTimeFormat([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const SECOND = new Intl.DateTimeFormat([], { timeStyle: "medium", hourCycle: "h23" });
const DATE = new Intl.DateTimeFormat([], { month: "short", day: "numeric" });

export const minute = (time) => MINUTE.format(dateOf(time));
// A time outside the day on show has its date too.
export const clock = (time, [start, end]) => `${time < start || time >= end ? `${DATE.format(dateOf(time))} ` : ""}${SECOND.format(dateOf(time))}`;

// Round times of the clock within a span, at most `most` of them.
export function roundTimes([start, end], most) {
  const step = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360].find((minutes) => (end - start) / 60 / minutes <= most) ?? 720;
  const times = [];
  for (let time = 60 * Math.ceil(start / 60); time < end; time += 60) {
    const date = dateOf(time);
    if ((60 * date.getHours() + date.getMinutes()) % step === 0) times.push(time);
  }
  return times;
}
