"""Builds the real instruments that a plan names. Nothing here touches them."""

import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import import_module
from typing import Any

from campaign.bench.instruments import Instruments
from campaign.plan.instruments import InstrumentEntry
from campaign.plan.model import BenchPlan, Plan
from campaign.plan.plugins import Kind, load_plugin
from campaign.plan.problems import Problems
from drivers.protocols import Operator

ADDRESS_KEYS = ("host", "port", "address", "server")


class WallClock:
    def now(self) -> float:
        return time.monotonic()

    def utc(self) -> datetime:
        return datetime.now(UTC)

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


@dataclass(frozen=True)
class _Chosen:
    driver: Any
    settings: Any
    terminals: list[str]
    is_manual: bool


class Hardware:
    """The plan's drivers with their settings checked."""

    def __init__(self, plan: Plan | BenchPlan) -> None:
        problems = Problems(plan.path)

        def choose(kind: Kind, key: str, entry: InstrumentEntry | None, terminals: list[str]) -> _Chosen | None:
            with problems.at(f"{key}.driver"):
                if entry:
                    driver = load_plugin(kind, entry.driver)
                    settings = problems.validate(driver.Settings, entry.options, key)
                    return _Chosen(driver, settings, terminals, entry.driver == "manual")
            return None

        self._digitizer = None
        if isinstance(plan, Plan):
            self._digitizer = choose("digitizers", "digitizer", plan.digitizer, _checked_inputs(plan, problems))
        self._generator = choose("generators", "generator", plan.generator, [])
        self._source = choose("sources", "source", plan.source, [])
        self._switches = {
            name: choose(
                "switches", f"switches.{name}", entry, [str(c.get("output", n)) for n, c in entry.contacts.items()]
            )
            for name, entry in plan.switches.items()
        }
        problems.raise_any()

    def resources(self) -> set[str]:
        """What two runs must not share: each driven instrument's address, or else the devices of its terminals."""
        found = set()
        for chosen in filter(None, [self._digitizer, self._generator, self._source, *self._switches.values()]):
            if chosen.is_manual:
                continue
            address = ":".join(str(value) for key in ADDRESS_KEYS if (value := getattr(chosen.settings, key, None)))
            devices = {terminal.strip("/").partition("/")[0] for terminal in chosen.terminals}
            found |= {address} if address else devices or {chosen.driver.__name__}
        return found

    def load_libraries(self) -> None:
        """Those that the drivers would import only when they connect."""
        for chosen in filter(None, [self._generator, self._source, *self._switches.values()]):
            for library in getattr(chosen.driver, "libraries", ()):
                with suppress(ImportError):
                    import_module(library)

    def instruments(self, operator: Operator) -> Instruments:
        return Instruments(
            digitizer=self._digitizer.driver(self._digitizer.settings) if self._digitizer else None,
            switches={name: c.driver(c.settings, operator) for name, c in self._switches.items() if c},
            generator=self._generator.driver(self._generator.settings) if self._generator else None,
            clock=WallClock(),
            source=self._source.driver(self._source.settings, operator) if self._source else None,
        )


def _checked_inputs(plan: Plan, problems: Problems) -> list[str]:
    if plan.digitizer is None:
        imported = any(state.file for run in plan.runs for state in run.test.states)
        advice = "Its states name recordings: use 'campaign import'." if imported else "Add it, or use --simulate."
        problems.add("digitizer", f"a live run needs this table. {advice}")
    for name, channel in plan.channels.items() if plan.digitizer else ():
        for key in ("input", "range"):
            if getattr(channel, key) is None:
                problems.add(f"channels.{name}.{key}", "a live run needs this key")
    inputs = [channel.input for channel in plan.channels.values() if channel.input]
    if len(set(inputs)) < len(inputs):
        problems.add("channels", "two channels have the same 'input'")
    return inputs
