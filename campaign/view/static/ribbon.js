// The strip above the charts: the time, each capture's state, and the flags and gaps.

import { LEFT, RIGHT } from "./axes.js";
import { ALARM, INK, blank, write } from "./figure.js";
import { SERIES } from "./palette.js";
import { timeTicks } from "./numbers.js";

const PALE = "40"; // An opacity, so that black text can stand on a state's colour.
const EVENT_COLOURS = { gap: INK, transient: "#d97706" };
const STATES_TOP = 16;
export const EVENTS_TOP = 37;
const ROW = 17;

export function drawRibbon(canvas, [start, end], tracks, events) {
  const { pen, width } = blank(canvas);
  const x = (time) => LEFT + Math.min(Math.max((time - start) / (end - start), 0), 1) * (width - LEFT - RIGHT);
  const box = (span, top, fill, ink, ...names) => {
    if (span.end < start || span.start > end) return;
    const length = Math.max(x(span.end) - x(span.start), 3);
    pen.fillStyle = fill;
    pen.fillRect(x(span.start), top, length, ROW);
    const fitting = names.find((name) => pen.measureText(name).width < length - 4) ?? "";
    write(pen, fitting, x(span.start) + 3, top + ROW / 2, "left", ink);
  };
  for (const [time, label] of timeTicks(start, end, width / 110)) {
    write(pen, label, Math.min(x(time), width - pen.measureText(label).width / 2), 7);
  }
  write(pen, "State", LEFT - 5, STATES_TOP + ROW / 2, "right");
  write(pen, "Flags", LEFT - 5, EVENTS_TOP + ROW / 2, "right");
  const states = [...new Set(tracks.map(({ state }) => state))];
  for (const track of tracks) {
    const number = states.indexOf(track.state);
    const colour = (number ? SERIES[(number - 1) % SERIES.length] : INK) + PALE;
    box(track, STATES_TOP, colour, "black", track.name, track.state);
  }
  // A dip or a swell also counts as a transient, and lies on top of it.
  for (const event of events.toSorted((a, b) => (b.name === "transient") - (a.name === "transient"))) {
    box(event, EVENTS_TOP, EVENT_COLOURS[event.name] ?? ALARM, "white", event.name);
  }
}
