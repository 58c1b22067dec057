// Sets the page up, and switches between its tabs.

import { byId, element, markSimulated, tell } from "./dom.js";
import { showJournal } from "./journal.js";
import { prepareRecords, showRecords } from "./records.js";
import { followRun, look } from "./run.js";
import { ask } from "./viewer.js";

/** Each tab's part of the page, and what fills it. */
const TABS = {
  live: ["live", () => {}],
  timeline: ["records", showRecords],
  harmonics: ["records", showRecords],
  findings: ["findings", showFindings],
  journal: ["journal", showJournal],
};

async function showFindings() {
  const lack = await ask("findings").then(() => "", ({ message }) => message);
  tell("no-findings", lack);
  Object.assign(byId("report"), { hidden: Boolean(lack), src: lack ? "about:blank" : "report" });
}

function showTab(name) {
  const [part, fill] = TABS[name];
  for (const main of document.querySelectorAll("main")) main.hidden = main.id !== part;
  for (const link of byId("tabs").children) link.ariaCurrent = link.textContent === name;
  tell("problem", "");
  fill(name);
}

async function start() {
  const { title, tabs, simulated } = await ask("about");
  document.title = byId("title").textContent = title;
  markSimulated(simulated);
  byId("tabs").append(...tabs.map((name) => element("a", { href: `#${name}` }, name)));
  prepareRecords();
  const run = tabs.includes("live") ? await look() : null;
  const first = run?.state !== "live" && !run?.alarm && tabs.includes("timeline") ? "timeline" : tabs[0];
  onhashchange = () => showTab(tabs.find((name) => `#${name}` === location.hash) ?? first);
  onhashchange();
  if (run) await followRun(run, tabs.length === 1);
}

start().catch((error) => tell("problem", error.message));
