"""What the page says once a run or a wiring check has ended, or no longer answers."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from campaign.bench.feed import Ending, Frame, latest_start
from campaign.bench.safety.supply import SOURCE
from campaign.bench.safety.switchboard import position_word
from campaign.plan.model import Plan
from campaign.report.diagram import single_line_svg
from campaign.text.wording import listing
from campaign.view.last_known import LastKnown, time_of

Tone = Literal["good", "plain", "doubt", "failure", "danger"]
ADVICE = "Keep clear. Make it safe by hand, or with 'campaign safe PLAN'."

_OF_RUN: dict[str, tuple[str, Tone]] = {
    "done": ("The run has measured all its tests.", "good"),
    "interrupted": ("The run was stopped.", "plain"),
    "tripped": ("The run tripped.", "failure"),
    "failed": ("The run failed.", "failure"),
    "not safe": ("The run ended with an alarm.", "failure"),
    "died": ("The run died, and its guard took over.", "failure"),
    "froze": ("The run froze, and its guard took over.", "failure"),
}
_OF_CHECK: dict[str, Tone] = {"sound": "good", "unchecked": "doubt", "faulty": "failure"}


@dataclass(frozen=True)
class Statement:
    """The page puts the time in front, and lets it age."""

    text: str
    tone: Tone
    at: float


def words_of_journal(plan: Plan, known: LastKnown) -> dict[str, Any]:
    """Of a run whose journal has an end."""
    assert known.end is not None
    end = known.end
    outcome = end.get("fate", "died") if end["event"] == "guard" else end["outcome"]
    news = Statement(*_OF_RUN.get(outcome, _OF_RUN["failed"]), time_of(end))
    details = end.get("reason") or "\n".join(known.safe_state.get("problems", ()) if known.safe_state else ())
    bench = _not_safe(known.at) if outcome == "not safe" else _vouched(plan, known)
    return _words("over", plan, known, news, bench, details)


def words_of_ending(plan: Plan, ending: Ending, known: LastKnown | None, is_check: bool) -> dict[str, Any]:
    """`known` is what the journal has of the same run. One that was not armed, or had no disk, has left nothing."""
    news = Statement(*_OF_RUN[ending.outcome], ending.at)
    details = ending.reason
    if is_check:
        judgement = ending.judgement
        news = Statement("The wiring could not be checked.", "doubt", ending.at)
        if judgement:
            news, details = Statement(judgement.headline, _OF_CHECK[judgement.verdict], ending.at), judgement.text
    if known and known.end and known.safe_state:
        bench = _vouched(plan, known)
    else:
        known = _seen(ending, known)
        bench = _only_read(plan, known)
    if ending.outcome == "not safe":
        bench = _not_safe(bench.at)
    return _words("over", plan, known, news, bench, details)


def words_of_silence(plan: Plan, known: LastKnown, frame: Frame | None, is_check: bool) -> dict[str, Any]:
    """The last frame serves where it is newer than the journal."""
    if frame and frame.at > known.at:
        known = _seen(frame, known)
    if is_check:
        news = Statement("The last sign of the check. It has ended without a result, or is frozen.", "doubt", known.at)
        unsafe = _only_read(plan, known).tone == "danger"
        bench = _not_safe(known.at) if unsafe else Statement("A wiring check switches nothing.", "plain", known.at)
    else:
        news = Statement(
            "The last sign of the run. It does not answer, and may have died or frozen.", "failure", known.at
        )
        bench = Statement(f"THE BENCH'S STATE IS UNKNOWN SINCE THEN. {ADVICE}", "danger", known.at)
    return _words("silent", plan, known, news, bench, "")


def _seen(sight: Ending | Frame, known: LastKnown | None) -> LastKnown:
    """The feed tells nothing of the generator."""
    confirmed = {name: (closed, sight.at) for name, closed in sight.contacts.items() if closed is not None}
    before = known or LastKnown()
    return replace(
        before,
        at=sight.at,
        simulated=sight.simulated,
        contacts=sight.contacts,
        confirmed=before.confirmed | confirmed,
        source=sight.positions.get(SOURCE),
        generator=None,
    )


def _not_safe(at: float) -> Statement:
    return Statement(f"THE BENCH WAS NOT CONFIRMED SAFE. {ADVICE}", "danger", at)


def _vouched(plan: Plan, known: LastKnown) -> Statement:
    if not (known.safe_state and known.safe_state["confirmed"]):
        return _not_safe(known.at)
    text = f"The {'simulated ' * known.simulated}bench was confirmed safe."
    if known.by_output:
        text += f" Only the outputs vouched for {listing(sorted(known.by_output))}."
    if plan.source and plan.source.safe == "sine":
        text += f" By the plan, the {SOURCE} may be LEFT ON."
    return Statement(text, "good", time_of(known.safe_state))


def _only_read(plan: Plan, known: LastKnown) -> Statement:
    safe = plan.contacts({})
    if any(known.contacts.get(name) not in (closed, None) for name, closed in safe.items()):
        return _not_safe(known.at)
    if unread := [name for name in safe if known.contacts.get(name) is None]:
        return Statement(f"The bench's state was unknown: no reading of {listing(unread)}.", "doubt", known.at)
    if not safe:
        return Statement("The safe state was not confirmed. Below is what was read.", "plain", known.at)
    tone: Tone = "plain" if plan.source or plan.generator else "good"
    return Statement(f"Every {'simulated ' * known.simulated}contact was in its safe position.", tone, known.at)


def _words(state: str, plan: Plan, known: LastKnown, news: Statement, bench: Statement, details: str) -> dict[str, Any]:
    if not plan.switches_anything:
        bench = Statement("The plan switches nothing.", "plain", bench.at)
    elif bench.tone == "good" and latest_start() > max(bench.at, news.at):
        bench = Statement(f"{bench.text} ANOTHER RUN OR CHECK HAS BEGUN SINCE.", "doubt", bench.at)
    return {
        "state": state,
        "simulated": known.simulated,
        "news": asdict(news),
        "bench": asdict(bench),
        "alarm": state == "silent" or bench.tone == "danger" or bool(known.end and known.end["event"] == "guard"),
        "details": details,
        "parts": _parts(plan, known),
        "diagram": single_line_svg(plan, known.contacts),
    }


def _parts(plan: Plan, known: LastKnown) -> list[dict[str, Any]]:
    parts = []
    for name, safe in plan.contacts({}).items():
        closed, (last, at) = known.contacts.get(name), known.confirmed.get(name, (None, None))
        confirmed = None if last is None else {"text": position_word(last), "at": at}
        parts.append(_part(name, position_word(safe), position_word(closed), closed != safe, confirmed))
    if plan.source:
        safe_text = "off" if plan.source.safe == "off" else "off, or its sine"
        parts.append(_part(SOURCE, safe_text, known.source or "unknown"))
    if plan.generator:
        parts.append(_part("Pulse generator", "off", known.generator or "unknown"))
    return parts


def _part(name: str, safe: str, found: str, away: bool = False, confirmed: object = None) -> dict[str, Any]:
    return {"name": name, "safe": safe, "found": found, "away": away, "confirmed": confirmed}
