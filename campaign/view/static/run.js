// Follows the run on every tab: its news, whether its values are stale, and the stop button.

import { showBench } from "./bench.js";
import { byId, markSimulated, tell } from "./dom.js";
import { announce, announceEnding, showEnding, when } from "./ending.js";
import { ask, pause } from "./viewer.js";

const PATIENCE_SECONDS = 3;
const STALE_SECONDS = 3;
const OF_RUN = {
  button: "Stop and go safe",
  stopping: "Stopping. Keep clear until the bench is confirmed safe.",
  unanswered:
    "The run has not answered the stop, so do not count on it. Give 'campaign safe PLAN' in a terminal: it ends a " +
    "frozen run, and makes the bench safe.",
  noViewer: "The viewer does not answer, so these values are old. A run goes on without it: see its terminal.",
  noLater: "The viewer does not answer, so a later run would not show here.",
};
// A wiring check switches nothing, not even to the safe state.
const OF_CHECK = {
  button: "End the check",
  stopping: "Ending the check.",
  unanswered: "The check has not answered. See its terminal.",
  noViewer: "The check or its viewer has ended, so these values are old. See its terminal.",
  noLater: "",
};

let words = OF_RUN;
let shownRun = null;
let stopAsked = null;
let hasSeenRun = false;
let lastHeard = null;

/** The run as it is now. Without a viewer, the last words stay up and go on ageing. */
export async function look() {
  try {
    const run = await ask("live", {}, { signal: AbortSignal.timeout(1000 * PATIENCE_SECONDS) });
    lastHeard = { run, at: Date.now() / 1000 };
    return run;
  } catch {
    return lastHeard?.run.bench ? { ...lastHeard.run, run: null, aside: words.noLater } : lost(words.noViewer);
  }
}

function lost(text) {
  const heard = lastHeard ? `${when(lastHeard.at)}: ` : "";
  return { state: "lost", run: shownRun, text: heard + text, alarm: true };
}

export async function followRun(first, isCheck) {
  words = isCheck ? OF_CHECK : OF_RUN;
  Object.assign(byId("stop"), { textContent: words.button, onclick: stop });
  byId("stop").classList.toggle("harmless", isCheck);
  // Whoever comes back to this tab finds old values at first.
  for (const event of ["visibilitychange", "hashchange"]) {
    addEventListener(event, () => byId("live").classList.add("stale"));
  }
  for (let run = first; ; run = await look()) {
    try {
      showRun(run);
    } catch (error) {
      showRun(lost(`These values are old: the page cannot draw the new ones (${error.message}).`));
    }
    await pause(run.state === "live" && !byId("live").hidden ? 0.25 : 1);
  }
}

function showRun(run) {
  const live = run.state === "live";
  const visible = !byId("live").hidden;
  const oldSamples = live && !(run.reading?.age < STALE_SECONDS);
  hasSeenRun ||= live;
  shownRun = run.run ?? null;
  markSimulated(run.simulated);
  byId("stop").hidden = !shownRun;
  byId("live").classList.toggle("stale", !live);
  byId("live").classList.toggle("stale-samples", oldSamples);
  byId("live").classList.toggle("ended", Boolean(run.bench));
  byId("live").classList.toggle("unused", run.state === "idle" || !(hasSeenRun || run.bench));
  const unanswered = run.state === "silent" && shownRun && stopAsked === shownRun;
  announce("aside", unanswered ? words.unanswered : run.aside);
  if (run.bench && (hasSeenRun || run.alarm || visible)) {
    announceEnding(run);
  } else {
    announce("bench-state", run.unsafe, "danger");
    if (run.state === "lost") announce("news", run.text, words === OF_RUN ? "danger" : "doubt");
    else if (live) announce("news", liveNews(run, oldSamples));
    else announce("news", visible && "Nothing is running.", "plain");
  }
  if (visible && live) showBench(run);
  if (visible && run.bench) showEnding(run);
}

function liveNews(run, oldSamples) {
  if (run.question) return `The run asks at its terminal: ${run.question}`;
  if (run.stopping) return words.stopping;
  if (stopAsked === run.run) return "The stop is asked for. If nothing follows, press Ctrl-C at the run's terminal.";
  if (oldSamples) return run.reading ? `The last samples are ${run.reading.age.toFixed(0)} s old.` : "No samples yet.";
  return "";
}

async function stop() {
  const run = shownRun;
  try {
    await ask("stop", { run }, { method: "POST" });
    stopAsked = run;
  } catch (error) {
    const remedy = words === OF_RUN ? ", or give 'campaign safe PLAN' if it has died" : "";
    tell("problem", `The stop was not passed on. Press Ctrl-C at its terminal${remedy}. ${error.message}`);
  }
}
