"""The headline's verdicts in plain words."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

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


def headline_by_order(*evaluations: Evaluation) -> dict[int, list[Finding]]:
    found = defaultdict(list)
    for evaluation in evaluations:
        for finding in evaluation.findings:
            if finding.method == evaluation.headline and finding.order is not None and _says_who(finding):
                found[finding.order].append(finding)
    return dict(sorted(found.items()))


def _says_who(finding: Finding) -> bool:
    return not finding.sequence and any(
        (finding.voltage_source, finding.current_source, finding.dominant, finding.shares, finding.reason)
    )


def sides_named(findings: Sequence[Finding], key: str) -> list[str]:
    return [side for side in SIDES if any(getattr(finding, key) == side for finding in findings)]


def answer_of(evaluation: Evaluation) -> tuple[str, ...]:
    """The procedure's own sentences, or else the headline's verdicts in words."""
    return evaluation.answer or verdict_sentences(headline_by_order(evaluation))


def verdict_sentences(by_order: dict[int, list[Finding]]) -> tuple[str, ...]:
    heard = {order: findings for order, findings in by_order.items() if not is_silent(findings)}
    sentences = []
    for question in QUESTIONS:
        asked = {order: found for order, found in heard.items() if any(getattr(f, question.verdict) for f in found)}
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
    return tuple(sentences) or (("No order stands out of the noise.",) if by_order and not heard else ())


def is_silent(findings: Sequence[Finding]) -> bool:
    return all(finding.is_in_noise for finding in findings)
