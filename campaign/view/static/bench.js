// The Live tab: the bench as the run sees it.

import { Bars } from "./bars.js";
import { byId, element, table } from "./dom.js";
import { arrange } from "./figure.js";
import { Phasors } from "./phasors.js";
import { Plot, bandSeries } from "./plot.js";
import { groupsOf } from "./rows.js";

const MOST_ZOOM = 1.2;

let shownDiagram = "";

export function showBench(run) {
  byId("step").textContent = run.step;
  byId("found").textContent = run.running?.text.split("\n")[0] ?? "";
  byId("meter").textContent = run.meter;
  byId("time-left").textContent = run.time_left;
  Object.assign(byId("progress"), { hidden: run.progress === null, value: run.progress ?? 0 });
  byId("positions").textContent = Object.entries(run.positions).map((pair) => pair.join(": ")).join("; ");
  showDiagram(run.diagram);
  byId("faults").replaceChildren(...run.wiring.map(([className, text]) => element("li", { className }, text)));
  if (!run.reading) return;
  showReadings(run.reading);
  showSignals(run.reading);
  const found = run.running?.labels.length ? [runningBars(run.running)] : [];
  arrange(byId("spectra"), [...spectra(run.reading), ...found], () => new Bars());
}

/** Its texts come escaped. Without its empty margins it can be drawn larger. */
export function showDiagram(markup) {
  const wanted = `${byId("live").className} ${markup}`;
  if (wanted === shownDiagram) return;
  const svg = new DOMParser().parseFromString(markup, "image/svg+xml").documentElement;
  byId("diagram").replaceChildren(svg);
  svg.setAttribute("preserveAspectRatio", "xMinYMin");
  const { x, width } = svg.getBBox();
  Object.assign(svg.viewBox.baseVal, { x, width: Math.max(width + 4, byId("diagram").clientWidth / MOST_ZOOM) });
  shownDiagram = wanted;
}

function showReadings({ table: { head, rows, caption }, frequency }) {
  const mains = frequency ? `Mains at ${frequency.toFixed(2)} Hz. ` : "";
  byId("readings").replaceChildren(table(head, rows), element("p", { className: "note" }, mains + caption));
}

function showSignals({ channels, waveforms, seconds, magnitude, angle }) {
  const charts = groupsOf(channels).map(({ name, unit, rows }) => ({
    title: name,
    note: unit === "A" ? "towards the utility" : "",
    unit,
    span: [0, seconds],
    labelled: true,
    series: bandSeries(rows, waveforms),
  }));
  arrange(byId("waveforms"), charts, () => new Plot());
  const series = channels.map((row, index) => ({ ...row, magnitude: magnitude[index], angle: angle[index] }));
  const note = "Currents (thick) count towards the utility, so those of a load oppose their voltages.";
  arrange(byId("phasors"), [{ title: "Phasors", note, series }], () => new Phasors());
}

function spectra({ voltage_spectrum: voltages, current_spectrum: currents, limits }) {
  const spectrum = (title, unit, series, { sources, values: marks }) => {
    const note = sources ? `Red: 10 min limits of ${sources}` : "The plan names no limits for them.";
    return { title, note, unit, series, marks, labels: marks.map((_, index) => String(index + 2)) };
  };
  return [
    spectrum("Voltage harmonics", "%", voltages, limits.voltage),
    spectrum("Current harmonics", "A", currents, limits.current),
  ].filter(({ series }) => series.length);
}

function runningBars({ title, labels, series, unit, goal }) {
  const sides = ["utility", "customer"];
  return {
    title,
    note: goal ? `Red: the goal of ${goal}` : "",
    unit,
    labels,
    series: Object.entries(series).map(([name, values], index) => ({
      name,
      values,
      colour: sides.includes(name) ? name : index + 3,
    })),
    marks: labels.map(() => goal),
  };
}
