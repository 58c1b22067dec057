// What is left of a run that has ended or no longer answers. Every statement has its time, and ages.

import { showDiagram } from "./bench.js";
import { byId, table, tell } from "./dom.js";

/** From then on, a statement that the bench was safe is no longer green. */
const OLD_SECONDS = 60;
const UNITS = [[2 * 86400, 86400, "days"], [2 * 3600, 3600, "h"], [120, 60, "min"], [0, 1, "s"]];

const ageOf = (at) => Date.now() / 1000 - at;

function clock(at) {
  const date = new Date(1000 * at);
  // Swedish dates are those of ISO 8601.
  const [day, time] = date.toLocaleString("sv").split(" ");
  return date.toDateString() === new Date().toDateString() ? time : `${day} ${time}`;
}

export function when(at) {
  const age = Math.max(ageOf(at), 0);
  const [, size, unit] = UNITS.find(([from]) => age >= from);
  return `${clock(at)}, ${Math.floor(age / size)} ${unit} ago`;
}

export function announce(id, text, tone = "doubt") {
  tell(id, text);
  byId(id).dataset.tone = tone;
}

export function announceEnding({ news, bench }) {
  announce("news", `${when(news.at)}: ${news.text}`, news.tone);
  const old = bench.tone === "good" && ageOf(bench.at) > OLD_SECONDS;
  const since = bench.tone === "good" ? " This page cannot tell whether anything was switched since." : "";
  announce("bench-state", `${when(bench.at)}: ${bench.text}${since}`, old ? "plain" : bench.tone);
}

export function showEnding({ bench, details, parts, diagram }) {
  byId("positions").textContent = `at ${when(bench.at)}`;
  tell("details", details);
  const rows = parts.map(({ name, safe, found, confirmed }) => [
    name,
    safe,
    found,
    confirmed ? `${confirmed.text} at ${clock(confirmed.at)}` : "",
  ]);
  const drawn = table(["Part", "Safe position", `At ${clock(bench.at)}`, "Last confirmed"], rows);
  parts.forEach(({ away }, index) => drawn.rows[index + 1].classList.toggle("away", away));
  byId("parts").replaceChildren(...(parts.length ? [drawn] : []));
  showDiagram(diagram);
  for (const contact of byId("diagram").querySelectorAll("[data-contact]")) {
    contact.classList.toggle("away", parts.some(({ name, away }) => away && name === contact.dataset.contact));
  }
}
