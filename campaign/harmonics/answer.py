"""The headline's verdicts in plain words."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from campaign.results.findings import Evaluation, Finding
from campaign.text.wording import orders_text, sentence

SIDES = ("customer", "utility")
DRIVES_CURRENT = "Drives the harmonic current"
CAUSES_VOLTAGE = "Causes the harmonic voltage"
SHARES_EXPLAINED = (
    "A source has a positive share. A feeder that absorbs the harmonic has a negative one, which lifts the sources "
    "above 100 %."
)


@dataclass(frozen=True)
class Question:
    verdict: str
    ratio: str
    heading: str
    ratio_heading: str
    claim: str


QUESTIONS = (
    Question("current_source", "current_ratio", CAUSES_VOLTAGE, "Iu/Ic", "causes the harmonic voltage"),
    Question("voltage_source", "voltage_ratio", DRIVES_CURRENT, "Vu/Vc", "drives the harmonic current"),
)


def grouped_by_order(findings: Iterable[Finding]) -> dict[int, list[Finding]]:
    """Those by phase."""
    ordered = sorted((f for f in findings if f.order is not None and not f.sequence), key=lambda f: f.order or 0)
    return {order: list(group) for order, group in groupby(ordered, lambda finding: finding.order or 0)}


def headline_by_order(*evaluations: Evaluation) -> dict[int, list[Finding]]:
    return grouped_by_order(f for e in evaluations for f in e.findings if f.method == e.headline and _says_who(f))


def _says_who(finding: Finding) -> bool:
    return any((finding.voltage_source, finding.current_source, finding.dominant, finding.shares, finding.reason))


def sides_named(findings: Sequence[Finding], key: str) -> list[str]:
    return [side for side in SIDES if any(getattr(finding, key) == side for finding in findings)]


def answer_of(evaluation: Evaluation) -> tuple[str, ...]:
    """The procedure's own sentences, or else the headline's verdicts in words."""
    return evaluation.answer or verdict_sentences(headline_by_order(evaluation))


def verdict_sentences(by_order: dict[int, list[Finding]]) -> tuple[str, ...]:
    above_noise = {order: findings for order, findings in by_order.items() if not is_silent(findings)}
    sentences = []
    for question in QUESTIONS:
        asked = {
            order: found for order, found in above_noise.items() if any(getattr(f, question.verdict) for f in found)
        }
        groups = defaultdict(list)
        for order, findings in asked.items():
            groups[tuple(sides_named(findings, question.verdict))].append(order)
        named = [side for side in SIDES if (side,) in groups]
        claims = [
            f"the {side}{'' if number else ' ' + question.claim} at {orders_text(groups[side,])}"
            for number, side in enumerate(named)
        ]
        if SIDES in groups:
            claims.append(f"who {question.claim} is not the same throughout at {orders_text(groups[SIDES])}")
        if () in groups:
            claims.append(f"{'it' if claims else f'who {question.claim}'} is undetermined at {orders_text(groups[()])}")
        sentences += [sentence("; ".join(claims))] if claims else []
    return tuple(sentences) or (("No order stands out of the noise.",) if by_order and not above_noise else ())


def is_silent(findings: Sequence[Finding]) -> bool:
    return all(finding.is_in_noise for finding in findings)
