"""Reads the live bench without switching: identities, contacts, levels, phase order and polarity."""

from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from functools import partial

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.bench.acquisition.limit_monitor import TripError
from campaign.bench.acquisition.stream import Stream
from campaign.bench.recent_samples import SECONDS, RecentSamples
from campaign.bench.safety.connection import DISCONNECT_SECONDS, Connection, bench_held
from campaign.bench.safety.locks import Claim
from campaign.bench.status import Status, Terminal
from campaign.bench.wiring_reading import read_wiring
from campaign.errors import CampaignError
from campaign.exhibits.kinds import Table
from campaign.plan.model import Plan

CONTACT_SECONDS = 0.5


def check_wiring(
    plan: Plan, terminal: Terminal, *, simulate: bool, show: Callable[[Table], None], until_stopped: bool = False
) -> None:
    """Shows the channels' readings, and raises the faults in them. `until_stopped` reads on, and judges the last."""
    with bench_held(plan, terminal, Claim("a wiring check"), simulate=simulate, realtime=until_stopped) as connection:
        board, source = connection.supervisor.board, connection.instruments.source
        if simulate and source and plan.source:  # In the operator's place.
            source.apply(plan.source.sine)
            source.switch(True)
        try:
            connection.connect_switching()
            connection.connect_digitizer()
            connection.show(terminal)
            connection.require_all()
            if until_stopped:
                stream, samples = _read_until_stopped(plan, connection, terminal.status)
            else:
                stream, samples = connection.with_digitizer(partial(_listen, plan, connection))
            if board.supply and board.supply.position == "off":
                raise CampaignError(
                    "The AC source is off, and a wiring check switches nothing. Switch it on at its panel, with a "
                    f"clean sine of {board.supply.entry.voltage:g} V, and check again."
                )
            table, faults = _examine(plan, stream, samples, terminal)
            show(table)
            if away := board.known_unsafe(sine_will_do=True):
                faults.insert(0, f"Not in the safe position: {', '.join(away)}.")
            if faults:
                raise CampaignError("\n  ".join(["The wiring check found faults. Nothing was switched.", *faults]))
        except Exception as error:
            if board.known_unsafe(sine_will_do=True):
                raise connection.found_unsafe(error) from error
            raise


def _examine(plan: Plan, stream: Stream, samples: RealArray, terminal: Terminal) -> tuple[Table, list[str]]:
    faults = []
    try:
        stream.monitor.see(samples, continues=False)
    except TripError as error:
        faults.append(str(error))
    reading = read_wiring(plan, samples, stream.sample_rate, stream.columns)
    terminal.say(f"{stream.sample_rate:g} S/s, mains at {reading.frequency:.2f} Hz. {stream.monitor.meter or ''}")
    return reading.table, faults + reading.faults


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


def _read_until_stopped(plan: Plan, connection: Connection, status: Status) -> tuple[Stream, RealArray]:
    board = connection.supervisor.board
    listening = connection.supervisor.workers["digitizer"].submit(partial(_keep_listening, plan, connection, status))
    while wait([listening], CONTACT_SECONDS).not_done and not connection.stop.cause:
        wait(connection.begin_reading_contacts())
        status.positions, away = board.positions(), ", ".join(board.known_unsafe(sine_will_do=True))
        status.step = f"Wiring check. NOT IN THE SAFE POSITION: {away}" if away else "Wiring check. Nothing is switched"
    if wait([listening], DISCONNECT_SECONDS).not_done:
        raise CampaignError("The digitizer does not answer, so the wiring is not checked.")
    return listening.result()


def _keep_listening(plan: Plan, connection: Connection, status: Status) -> tuple[Stream, RealArray]:
    assert connection.instruments.digitizer is not None
    with Stream(plan, connection.instruments.digitizer, lambda *_, **__: None) as stream:
        recent = RecentSamples(stream.sample_rate, stream.columns)
        while not (connection.stop.cause and recent.blocks):
            if block := stream.read():
                connection.recent = recent = recent.followed_by(block)
                # Whoever moves a probe passes a limit. Only the last reading is held against them.
                with suppress(TripError):
                    stream.monitor.see(block.samples, block.continues)
                status.meter = stream.monitor.meter
    return stream, recent.samples
