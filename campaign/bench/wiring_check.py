"""Reads the live bench without switching: identities, contacts, levels, phase order and polarity."""

from collections.abc import Callable
from functools import partial

import numpy as np

from campaign.analysis import harmonic_phasors
from campaign.analysis.arrays import ComplexArray, RealArray
from campaign.bench.connection import Connection, bench_held
from campaign.bench.locks import Claim
from campaign.bench.status import Terminal
from campaign.bench.stream import Stream
from campaign.bench.watch import TripError
from campaign.errors import CampaignError
from campaign.evaluation.waveform import Calibration
from campaign.evaluation.wiring_faults import clamp_fault, wiring_warnings
from campaign.exhibits import Table
from campaign.plan.model import Plan
from campaign.wording import with_prefix

SECONDS = 0.5
CLIPS = 0.98
IDLE = 0.002
"""Of the range."""


def check_wiring(plan: Plan, terminal: Terminal, *, simulate: bool, show: Callable[[Table], None]) -> None:
    """Shows the channels' readings, and raises the faults in them."""
    with bench_held(plan, terminal, Claim("a wiring check"), simulate=simulate) as connection:
        try:
            connection.connect_switching()
            connection.connect_digitizer()
            connection.show(terminal)
            connection.require_all()
            table, faults = _examine(plan, *connection.with_digitizer(partial(_listen, plan, connection)), terminal)
            show(table)
            if away := connection.supervisor.board.known_unsafe():
                faults.insert(0, f"Not in the safe position: {', '.join(away)}.")
            if faults:
                raise CampaignError("\n  ".join(["The wiring check found faults. Nothing was switched.", *faults]))
        except Exception as error:
            if connection.supervisor.board.known_unsafe():
                raise connection.found_unsafe(error) from error
            raise


def _examine(plan: Plan, stream: Stream, samples: RealArray, terminal: Terminal) -> tuple[Table, list[str]]:
    faults = []
    try:
        stream.watch.see(samples, continues=False)
    except TripError as error:
        faults.append(str(error))

    wiring, calibration = plan.wiring, Calibration(plan.wiring, stream.columns)
    used = np.abs(samples).max(axis=1) / [column.peak for column in stream.columns]
    primary = calibration.primary(samples, stream.sample_rate)
    phasors = harmonic_phasors(
        primary[[wiring.reference, *range(len(primary))]], stream.sample_rate, plan.site.frequency
    )
    fundamentals = phasors.values[:, 1:, 1].mean(axis=0) * calibration.correction(phasors.frequency.mean())
    faults += [
        f"{name} clips. Raise its range." for name, share in zip(wiring.names, used, strict=True) if share > CLIPS
    ]
    if phasors.flags.any():
        faults.append(f"The voltage is not a steady {plan.site.frequency} Hz: its windows would be left out.")
    faults += wiring_warnings(fundamentals, plan)
    for place in ("pcc", *wiring.feeders):
        if all(used[wiring.sources(wiring.current(phase, place))].min() > IDLE for phase in wiring.metered(place)):
            faults += filter(None, [clamp_fault(fundamentals, wiring, place)])
    terminal.say(f"{stream.sample_rate:g} S/s, mains at {phasors.frequency.mean():.2f} Hz. {stream.watch.meter or ''}")
    return _readings(plan, primary, fundamentals, used), faults


def _listen(plan: Plan, connection: Connection) -> tuple[Stream, RealArray]:
    """Half a second without a gap, or an oscilloscope's one sweep."""
    assert connection.instruments.digitizer is not None
    blocks: list[RealArray] = []
    with Stream(plan, connection.instruments.digitizer, lambda *_, **__: None) as stream:
        while sum(block.shape[1] for block in blocks) < SECONDS * stream.sample_rate:
            connection.stop.raise_if_made()
            block = stream.read()
            if block and blocks and not block.continues:
                break
            blocks = [*blocks, block.samples] if block else []
    return stream, np.concatenate(blocks, axis=1)


def _readings(plan: Plan, primary: RealArray, fundamentals: ComplexArray, used: RealArray) -> Table:
    wiring, rows = plan.wiring, []
    for row, (quantity, at, phase) in enumerate(wiring.places):
        flow = ""
        if quantity == "current" and phase in wiring.phases and row == wiring.current(phase, at):
            power = (fundamentals[wiring.voltage(phase)] * fundamentals[row].conj()).real
            flow = f"{with_prefix(abs(power), 'W')} to the {'utility' if power > 0 else 'customer'}"
        rows.append(
            [
                wiring.label(row),
                with_prefix(float(np.sqrt(np.mean(primary[row] ** 2))), "V" if quantity == "voltage" else "A"),
                f"{np.angle(fundamentals[row], deg=True):.0f}°",
                f"{100 * used[row]:.0f} %" if row < len(used) else "",
                flow if used[wiring.sources(row)].max() > IDLE else "no signal",
            ]
        )
    caption = "Check that the power flows the way you expect: if all clamps are reversed, only you can tell."
    return Table("Wiring", ["Channel", "Rms", "Angle", "Range used", "Active power"], rows, caption)
