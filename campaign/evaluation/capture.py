"""A stored capture, seen through today's plan. The plan is applied after the cache, so a correction reads no record."""

from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.spectrum.grouping import harmonics_alone
from campaign.analysis.spectrum.phasors import referred
from campaign.analysis.spectrum.quality import Flag, VoltageMemory
from campaign.analysis.spectrum.sample_stream import SampleStream
from campaign.analysis.spectrum.spectra import MIN_SAMPLES_PER_CYCLE, Setup
from campaign.errors import InputError
from campaign.evaluation.digest import Digest
from campaign.evaluation.extraction import Extractor
from campaign.evaluation.waveform import Calibration, Waveform
from campaign.evaluation.windows import Windows
from campaign.plan.model import Plan
from campaign.plan.tests import MAX_ORDER
from campaign.results.document import Census
from campaign.store.capture import Place, Position, StoredCapture
from campaign.store.catalogue import despite_thinning
from campaign.store.records import read_phasors, read_samples


class Capture:
    def __init__(self, stored: StoredCapture, plan: Plan, extractor: Extractor) -> None:
        self.stored, self.header = stored, stored.header
        self.census: Census | None = None
        """Known once all windows have been computed."""
        self._plan, self._extractor = plan, extractor
        self._digest: Digest | None = None
        self._windows: Windows | None = None

    @property
    def test(self) -> str:
        """The test's name, with its point if it is swept."""
        return self.header.run

    @property
    def state(self) -> str:
        return self.header.state

    def __repr__(self) -> str:
        return f"<Capture of test '{self.test}', state '{self.state}'{', SIMULATED' * self.header.simulated}>"

    @cached_property
    def calibration(self) -> Calibration:
        return Calibration(self._plan.wiring, tuple(self.header.columns[column] for column in self._columns))

    @cached_property
    def has_angles(self) -> bool:
        """False for a table of magnitudes alone, which is stored with every angle at 0."""
        records = (record for stretch in self.stored.stretches for record in stretch.records)
        return self.header.kind == "samples" or any(np.nan_to_num(read_phasors(r).values.imag).any() for r in records)

    @property
    def duration(self) -> float:
        """Seconds from the start to the last sample, gaps included; 0 for a table of phasors."""
        return self.stored.duration

    def windows(self) -> Windows:
        """All of them, flagged ones included, up to the census's highest order."""
        if self._windows is None:
            windows = Windows.join(list(self.window_blocks()))
            assert self.census
            orders = np.s_[..., : self.census.max_order + 1]
            self._windows = replace(windows, values=windows.values[orders], noise=windows.noise[orders])
        return self._windows

    def forget_windows(self) -> None:
        self._windows = None

    def window_blocks(self, groups: bool = False) -> Iterator[Windows]:
        """The windows in blocks of a few minutes at most, none of which spans a gap.

        A short record or a table has no lines between its orders: its groups are its harmonics, and the rest is NaN.
        A table without angles has only its groups: its values are NaN, and without `groups` it is refused.
        """
        if not self.has_angles and (self._plan.wiring.derived or not groups):
            need = "to derive the PCC's voltages and currents from this wiring" if groups else "for this method"
            raise InputError(
                f"{self._place} is a table without angles, but they are needed {need}. Import waveforms, or a table "
                "with angles. Magnitudes serve only an emission test, with line-to-neutral voltages at the PCC."
            )
        census: Census | None = None
        digest = Digest()
        for windows, cycles, short in self._table() if self.header.kind == "phasors" else self._extracted(groups):
            census = _counted(census, windows, cycles, short)
            digest.add(windows)
            if groups and windows.groups is None:
                windows = replace(windows, groups=harmonics_alone(windows.values))
            yield windows if self.has_angles else replace(windows, values=np.full_like(windows.values, np.nan))
        if census is None:
            raise InputError(f"{self._place} holds less than one mains cycle without a gap. Record for longer.")
        self.census, self._digest = census, digest

    @property
    def digest(self) -> Digest:
        """Empty where the capture gives no windows. It costs a pass only if the procedure has made none."""
        if self._digest is None:
            census, self._digest = self.census, Digest()
            with suppress(InputError):
                deque(self.window_blocks(), maxlen=0)
            # The census tells what the procedure used.
            self.census = census
        return self._digest

    def waveforms(self, seconds: float = 10.0) -> Iterator[Waveform]:
        """The samples in blocks of this length; the last before a gap or the end is shorter.

        A thinned capture has only the samples that were kept, with gaps between them.
        """
        if self.header.kind == "phasors":
            raise InputError(
                f"{self._place} is a table of phasors, but this method needs waveforms. Import a recording."
            )
        read = partial(self._waveforms, max(1, round(seconds * self.header.sample_rate)))
        return (waveform for _, waveform in despite_thinning(self.stored, read))

    def _waveforms(self, length: int, stored: StoredCapture, start: Position) -> Iterator[tuple[Place, Waveform]]:
        rate, factors = self.header.sample_rate, self.calibration.factors[:, None]
        for number, stretch in enumerate(stored.stretches[start[0] :], start[0]):
            for records in stretch.gapless():
                begin = records[0].first
                blocks = (read_samples(record, self._columns) for record in records)
                stream = SampleStream(self.calibration.blocks_with_derived(blocks, rate), begin)
                for first in range(max(start, (number, begin))[1], records[-1].stop, length):
                    stream.release(first)
                    samples = stream.read(first, first + length) * factors
                    waveform = Waveform(samples, rate, stretch.offset + first / rate, first > begin, self.calibration)
                    yield Place(number, stretch.offset, first, samples.shape[1]), waveform

    def _table(self) -> Iterator[tuple[Windows, int, bool]]:
        rows = list(self._columns)
        for stretch in self.stored.stretches:
            for table in map(read_phasors, stretch.records):
                time, flags = stretch.offset + table.time, np.zeros(len(table.time), int)
                stored = Windows(table.values[:, rows], table.noise[:, rows], time, table.frequency, flags)
                yield self._calibrated(self._with_derived(stored)), 0, False

    def _with_derived(self, table: Windows) -> Windows:
        if not self._plan.wiring.derived:
            return table
        sums = self.calibration.derivation(table.frequency.mean() * np.arange(table.max_order + 1))
        # A hole in one channel must not spread to the rows that do not use it.
        values = np.where(sums != 0, sums * table.values[:, None], 0).sum(axis=2)
        noise = np.linalg.norm(np.where(sums != 0, sums * table.noise[:, None], 0), axis=2)
        return replace(table, values=np.hstack([table.values, values]), noise=np.hstack([table.noise, noise]))

    def _extracted(self, groups: bool) -> Iterator[tuple[Windows, int, bool]]:
        wiring, rate, nominal = self._plan.wiring, self.header.sample_rate, self._plan.site.frequency
        if rate < MIN_SAMPLES_PER_CYCLE * nominal:
            raise InputError(
                f"{self._place} has {rate:g} samples per second, but harmonics need {MIN_SAMPLES_PER_CYCLE * nominal} "
                "or more. Check its sample rate."
            )
        peaks = tuple(column.peak for column in self.calibration.columns) + (None,) * len(wiring.derived)
        setup = Setup(float(rate), float(nominal), MAX_ORDER, wiring.tracked, peaks, groups)
        voltages = sorted({row for phase in wiring.phases for row in wiring.sources(wiring.voltage(phase))})
        memory = VoltageMemory()
        calibration = self.calibration if wiring.derived else None
        for extract in self._extractor.extracts(self.stored, setup, self._columns, calibration):
            levels = extract.levels[:, voltages] * np.abs(self.calibration.factors[voltages, None])
            flags = memory.flagged(extract.windows.flags, levels)
            yield self._calibrated(replace(extract.windows, flags=flags)), extract.cycles, extract.short

    def _calibrated(self, stored: Windows) -> Windows:
        calibration, frequency = self.calibration, stored.frequency
        gain = calibration.gain(np.outer(frequency, np.arange(stored.max_order + 1)))
        return replace(
            stored,
            values=referred(stored.values * gain, calibration.wiring.reference),
            noise=stored.noise * np.abs(gain),
            groups=stored.groups and stored.groups.scaled(frequency, lambda at: np.abs(calibration.gain(at))),
            step=None if stored.step is None else self._steps(stored.step),
        )

    def _steps(self, stored: RealArray) -> RealArray:
        """A derived row shows no steps, but carries its channels' errors."""
        return self._plan.wiring.of_all_rows((stored * np.abs(self.calibration.factors))[:, : len(self._columns)])

    @cached_property
    def _columns(self) -> tuple[int, ...]:
        """For each channel of the plan, its stored column."""
        stored = [column.name for column in self.header.columns]
        for name in self._plan.wiring.names:
            if name not in stored:
                raise InputError(
                    f"{self._plan.path}: channels.{name} was not recorded. {self._place} has: {', '.join(stored)}."
                )
        return tuple(stored.index(name) for name in self._plan.wiring.names)

    @property
    def _place(self) -> str:
        source = f" ({self.header.source})" if self.header.source else ""
        return f"State '{self.header.state}' of test '{self.header.run}'{source}"


def _counted(before: Census | None, windows: Windows, cycles: int, short: bool) -> Census:
    before = before or Census(0, {}, 0, cycles, windows.max_order, short)
    flagged = Counter({flag.words: int(np.count_nonzero(windows.flags & flag)) for flag in Flag})
    usable = windows.flags == 0
    # Only the top orders can be unresolved; the holes in a table are another matter.
    resolved = np.isfinite(windows.values[usable, 0]).all(axis=0) | (cycles == 0)
    return Census(
        total=before.total + len(windows),
        flagged=dict(Counter(before.flagged) + flagged),
        usable=before.usable + int(usable.sum()),
        cycles=min(before.cycles, cycles),
        max_order=min(before.max_order, int(resolved.sum()) - 1),
        short=short,
    )
