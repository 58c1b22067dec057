"""The logical layer: observations, whose channels take their meaning from the definitions and settings before them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.recordings.formats.pqdif.records import TIME, Collection, read_records
from campaign.text.encodings import decode_text

MAX_VALUES = 1 << 25
WAVEFORM = 0x67F6AF80
VALUE, AVERAGE, INSTANT = 0x67F6AF97, 0x67F6AF9A, 0x67F6AF9B
_TIME = 0xC690E862
_DATA_SOURCE, _SETTINGS, _OBSERVATION = 0x89738619, 0xB48D858C, 0x8973861A
_SOURCE_TYPE, _SIMULATED, _DEFINITIONS, _DEFINITION = 0xB48D8581, 0xE6B51732, 0xB48D858D, 0xB48D858F
_NAME, _PHASE, _KIND, _QUANTITY, _SERIES_DEFINITIONS = 0xB48D8590, 0xB48D8591, 0xB48D8592, 0xC690E872, 0xB48D8598
_UNIT, _VALUE_TYPE, _STORAGE, _CHARACTERISTIC = 0xB48D859B, 0xB48D859C, 0xB48D85A1, 0x3D786F9E
_USE_CALIBRATION, _USE_TRANSDUCER, _CHANNEL_SETTINGS, _NOMINAL = 0x62F28180, 0x62F28181, 0x62F28182, 0x0FA118C3
_SYSTEM_SIDE, _MONITOR_SIDE = 0x62F2818A, 0x62F2818B
_TITLE, _START, _CHANNELS, _SERIES = 0x3D786F8A, 0x3D786F8C, 0x3D786F91, 0x3D786F93
_ORDER, _FREQUENCY = 0xF90DE218, 0x2747D442
_SCALE, _OFFSET, _VALUES, _SHARED_CHANNEL, _SHARED_SERIES = 0x3D786F96, 0x3D786F97, 0x3D786F99, 0x8973861F, 0x89738620
_SCALED, _INCREMENTS = 2, 4
_UNITS = {3: "cycles", 6: "V", 7: "A", 19: "%", 20: "pu"}
_PHASES = dict(enumerate(("AN", "BN", "CN", "N", "AB", "BC", "CA"), 1))
_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
"""Writers count from here, though the standard says 1900."""


@dataclass(frozen=True)
class Observation:
    content: Collection
    source: Collection
    settings: Collection

    @property
    def title(self) -> str:
        return _text(self.content.get(_TITLE))

    @property
    def started(self) -> datetime:
        return _EPOCH + timedelta(*self.content.get(_START))

    @property
    def simulated(self) -> bool:
        return bool(self.source.get(_SOURCE_TYPE) == _SIMULATED)

    @property
    def notes(self) -> list[str]:
        note = "Its settings ask for calibration corrections, which are not applied. Give them in the plan."
        return [note] if self.settings.get(_USE_CALIBRATION) else []

    def channels(self) -> list["Channel"]:
        """Those of voltage and current."""
        definitions, instances = self.source.members(_DEFINITIONS), self.content.members(_CHANNELS)
        channels = [Channel(self, instance, definitions[instance.get(_DEFINITION)]) for instance in instances]
        return [channel for channel in channels if channel.quantity]


@dataclass(frozen=True)
class Values:
    numbers: RealArray
    unit: str
    characteristic: int


@dataclass(frozen=True)
class Channel:
    observation: Observation
    instance: Collection
    definition: Collection

    @property
    def name(self) -> str:
        return _text(self.definition.get(_NAME)) or f"{self.quantity} {self.phase}".strip()

    @property
    def quantity(self) -> str:
        return {1: "U", 2: "I"}.get(self.definition.get(_QUANTITY), "")

    @property
    def phase(self) -> str:
        return _PHASES.get(self.definition.get(_PHASE), "")

    @property
    def kind(self) -> int:
        return int(self.definition.get(_KIND, 0))

    def order(self, nominal: float) -> float | None:
        """Of one line of a spectrum that is logged over time."""
        frequency = self.instance.get(_FREQUENCY)
        return self.instance.get(_ORDER, frequency and frequency / nominal)  # type: ignore[no-any-return]

    def times(self) -> RealArray:
        """Seconds from the observation's start."""
        if (times := self.values(_TIME)) is None:
            raise ValueError(f"'{self.name}' has no times")
        return times.numbers / (self.observation.settings.get(_NOMINAL) if times.unit == "cycles" else 1)

    def values(self, *value_types: int) -> Values | None:
        """The first of these series that holds any, in primary units."""
        pairs = list(zip(self.definition.members(_SERIES_DEFINITIONS), self.instance.members(_SERIES), strict=False))
        for wanted in value_types:
            for definition, series in pairs:
                if definition.get(_VALUE_TYPE) == wanted and len(numbers := self._numbers(definition, series)):
                    unit = _UNITS.get(definition.get(_UNIT), "")
                    ratio = self._ratio() if unit in ("V", "A") else 1
                    return Values(numbers * ratio, unit, definition.get(_CHARACTERISTIC))
        return None

    def _numbers(self, definition: Collection, series: Collection) -> RealArray:
        if (lender := series.get(_SHARED_CHANNEL)) is not None:
            instance, index = self.observation.content.members(_CHANNELS)[lender], series.get(_SHARED_SERIES)
            series = instance.members(_SERIES)[index]
            shared = self.observation.source.members(_DEFINITIONS)[instance.get(_DEFINITION)]
            definition = shared.members(_SERIES_DEFINITIONS)[index]
        stored, storage = series.get(_VALUES, np.empty(0)), definition.get(_STORAGE, 0)
        if stored.dtype == TIME:
            day, second = self.observation.content.get(_START)
            return np.asarray((stored["day"].astype(float) - day) * 86400 + stored["second"] - second)
        numbers = _counted_out(stored.astype(float)) if storage & _INCREMENTS and len(stored) else stored.astype(float)
        return np.asarray(numbers * series.get(_SCALE, 1) + series.get(_OFFSET, 0) if storage & _SCALED else numbers)

    def _ratio(self) -> float:
        settings = self.observation.settings
        for setting in settings.members(_CHANNEL_SETTINGS) if settings.get(_USE_TRANSDUCER) else ():
            if setting.get(_DEFINITION) == self.instance.get(_DEFINITION):
                return float(setting.get(_SYSTEM_SIDE, 1) / setting.get(_MONITOR_SIDE, 1))
        return 1.0


def observations(path: Path) -> Iterator[Observation]:
    source = settings = Collection([])
    with path.open("rb") as file:
        for kind, content in read_records(file, path):
            if kind == _DATA_SOURCE:
                source = content
            elif kind == _SETTINGS:
                settings = content
            elif kind == _OBSERVATION:
                yield Observation(content, source, settings)


def _counted_out(stored: RealArray) -> RealArray:
    """From the number of rates, and then a count and a step for each."""
    counts, steps = stored[1 : 1 + 2 * int(stored[0])].reshape(-1, 2).T
    if not 0 < np.abs(counts).sum() <= MAX_VALUES:
        raise ValueError(f"a series must have from 1 to {MAX_VALUES:,} values")
    return np.concatenate([[0], np.cumsum(np.repeat(steps, counts.astype(int)))[:-1]])


def _text(stored: Any) -> str:
    if stored is None:
        return ""
    if stored.itemsize == 2:
        return str(stored.tobytes().decode("utf-16-le", "replace").partition("\0")[0].strip())
    return decode_text(stored.tobytes().partition(b"\0")[0], "a name").strip()
