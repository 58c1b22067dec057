"""Advice before a run: on the bench's own settings, and from the procedures."""

import math
from dataclasses import replace

from campaign.bench.acquisition.stream import inputs_of
from campaign.bench.long_runs.thinning import is_thinned
from campaign.plan.instruments import SwitchEntry
from campaign.plan.model import Plan
from campaign.plan.tests import MAX_ORDER
from campaign.procedure.contract import Advice, procedures_advice
from campaign.text.wording import figure

THINNED_SUMS = (
    "This wiring derives quantities from sums of channels. With 'keep_waveforms', a replay cannot correct one channel "
    "of a sum alone, so check each ratio and polarity before the run: 'campaign check PLAN --wiring'."
)


def advice_for(plan: Plan) -> Advice:
    given = procedures_advice(plan)
    objections = [*(_bench_objections(plan) if plan.digitizer else []), *given.objections]
    remarks = [*given.remarks, *([THINNED_SUMS] if is_thinned(plan) and plan.wiring.derived else [])]
    return replace(given, objections=objections, remarks=remarks)


def _bench_objections(plan: Plan) -> list[str]:
    assert plan.digitizer is not None
    limits, remarks = plan.limits, []
    if plan.switches_anything and not any(value for _, value in limits):
        remarks.append("The plan sets no [limits], so nothing trips the run to the safe state.")
    if not (limits.min_voltage or 0) < plan.site.voltage < (limits.max_voltage or math.inf):
        remarks.append("site.voltage lies outside the [limits], so the run will trip at once. State both the same way.")
    most = {"voltage": limits.max_voltage or 1.1 * plan.site.voltage, "current": limits.max_current or 0}
    for item, channel, scale in zip(inputs_of(plan), plan.channels.values(), plan.wiring.scales, strict=True):
        needed = plan.at_probe(channel, most[channel.quantity])
        if item.peak * abs(scale) < math.sqrt(2) * needed:
            remarks.append(
                f"{item.name} clips at {figure(item.peak * abs(scale))} {channel.unit}, below the peak of "
                f"{figure(needed)} {channel.unit} rms that it should show. Raise its range."
            )
    highest = max(max(run.test.orders or [MAX_ORDER]) for run in plan.runs)
    if plan.digitizer.sample_rate < 2.2 * highest * plan.site.frequency:
        remarks.append(
            f"Order {highest} needs a sample rate of about {2.2 * highest * plan.site.frequency:.0f} S/s or more."
        )
    if blind := [
        n for s in plan.switches.values() if s.driver != "manual" for n, c in s.contacts.items() if "feedback" not in c
    ]:
        remarks.append(f"Without feedback, a welded or stuck contact goes unnoticed: {', '.join(blind)}.")
    return remarks + [remark for name, entry in plan.switches.items() if (remark := _link_objection(name, entry))]


def _link_objection(name: str, entry: SwitchEntry) -> str | None:
    address = str(entry.options.get("address", "")).upper()
    if entry.driver == "scpi-relay" and address.startswith("TCPIP") and not address.endswith("::SOCKET"):
        return (
            f"Over this kind of address, a command that switches.{name} has given up can still arrive once its cable "
            "is back. Use 'TCPIP::HOST::5025::SOCKET'."
        )
    return None
