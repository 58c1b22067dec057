"""A programmable AC source of the Keysight 6800 or the Ametek MX, RS and Sequoia kind."""

import time
from dataclasses import replace
from typing import Literal

from drivers.contacts import LATE_COMMAND_TIMEOUTS, Timeout
from drivers.protocols import DriverError, Operator, SourceReading, Supply
from drivers.scpi import ScpiLink, ScpiSettings, flag, shortened

POINTS = 1024
SHAPE = "CAMPAIGN"
"""The one name that is ever written, since the memory for shapes is small and wears."""
MAKERS = ("KEYSIGHT", "AGILENT", "HEWLETT", "AMETEK", "CALIFORNIA INSTRUMENTS")
PAUSE_SECONDS = 0.1


class ScpiSourceSettings(ScpiSettings):
    timeout: Timeout = 5.0
    phases: Literal[1, 3] = 1


class ScpiSource:
    Settings = ScpiSourceSettings
    libraries = ("pyvisa", "pyvisa_py")

    def __init__(self, settings: ScpiSourceSettings, operator: Operator) -> None:
        self._link = ScpiLink(settings)
        self.giving_way, self.warnings = self._link.giving_way, self._link.warnings
        self._three_phase, self._timeout = settings.phases == 3, settings.timeout
        self._phases = 3 if self._three_phase else 0
        """How many the source has, whatever the plan uses. 0 until it is asked."""
        self._doubted_until = {True: 0.0, False: 0.0}
        """For an output that reads on, and off: until when an unanswered command may still change the reading."""
        self._stored: tuple[tuple[int, float, float], ...] | None = None

    def connect(self) -> str:
        # No *RST: it would change the output.
        identity = self._link.open()
        self.warnings = self._link.warnings
        if not identity.upper().lstrip('"').startswith(MAKERS):
            self.warnings.append(
                f"'{identity}' is neither a Keysight nor an Ametek, and may take this driver's commands to mean "
                "something else. Try the plan with nothing connected to the output first."
            )
        return identity

    def disconnect(self) -> None:
        self._link.close()
        self._stored = None

    def apply(self, supply: Supply) -> None:
        """By way of the sine, so that no moment combines one setting's rms with another's crest factor."""
        self._command(f"{':INST:COUP ALL;' if self._three_phase else self._selections()[0]}:FUNC SIN")
        # The source scales any shape to this rms, so it must hold the harmonics too.
        self._command(f":CURR {supply.current_limit:g};:FREQ {supply.frequency:.3f};:VOLT {supply.rms:.2f}")
        if supply.harmonics:
            self._store(supply)
            self._command(f":FUNC {SHAPE}")
        if self._phases > 1 and not self._three_phase:
            self._setting(on=True)  # It raises now, before the output is switched on.

    def switch(self, on: bool) -> None:
        self._command(f":OUTP {'ON' if on else 'OFF'}", doubts=(not on,))

    def read(self) -> SourceReading:
        while True:
            asked, on = time.monotonic(), self._link.query(":OUTP?", flag)
            if asked >= self._doubted_until[on]:
                return self._setting(on)
            time.sleep(PAUSE_SECONDS)

    def _setting(self, on: bool) -> SourceReading:
        """One switch serves all phases, so none may be live with a setting that was not checked."""
        first, *others = (
            self._link.query(f"{select}:VOLT?;:FREQ?;:CURR?;:FUNC?", _settings) for select in self._selections()
        )
        for number, other in enumerate(others, 2):
            if other == first:
                continue
            if self._three_phase and on:
                raise DriverError(f"The phases of {self._link.address} are set differently. Couple them on its panel.")
            if self._three_phase:
                return SourceReading(False)
            if on and other.rms:
                raise DriverError(
                    f"The plan uses phase 1 of {self._link.address}, but the output switch also serves phase {number}, "
                    f"which is set to {other.rms:g} V. Set the other phases to 0 V on its panel."
                )
        return replace(first, on=on)

    def _selections(self) -> list[str]:
        if not self._phases:
            self._phases = 1 if not self._has_phase(2) else 3 if self._has_phase(3) else 2
        return [f":INST:NSEL {number + 1};" for number in range(self._phases)] if self._phases > 1 else [""]

    def _has_phase(self, number: int) -> bool:
        # No query follows in this message, since a source may drop the rest of one that it refuses.
        self._link.write(f"*CLS;:INST:NSEL {number}")
        return not self._link.queued_errors()

    def _store(self, supply: Supply) -> None:
        if supply.harmonics == self._stored:
            return
        self._stored = None
        if SHAPE not in self._link.query(
            ":TRAC:CAT?", lambda names: names.upper().replace('"', "").replace(" ", "").split(",")
        ):
            self._command(f":TRAC:DEF {SHAPE}", doubts=())
        points = ",".join(f"{value:.5f}" for value in supply.shape(POINTS))
        self._command(f":TRAC:DATA {SHAPE},{points}", doubts=())
        self._stored = supply.harmonics

    def _command(self, message: str, doubts: tuple[bool, ...] = (True,)) -> None:
        """`doubts` are the readings of the output that it could overturn by arriving late."""
        self._link.open()
        void_at = time.monotonic() + (1 + LATE_COMMAND_TIMEOUTS) * self._timeout
        try:
            self._link.query(f"*CLS;{message};*OPC?", flag)
        except DriverError:
            self._doubted_until |= dict.fromkeys(doubts, void_at)
            raise
        self._link.raise_queued_errors(f"'{shortened(message)}'")


def _settings(answer: str) -> SourceReading:
    voltage, frequency, current, shape = answer.split(";")
    return SourceReading(
        True, float(voltage), float(frequency), float(current), shape.strip('" ').upper().startswith("SIN")
    )
