"""While the bench records: the running values, the choice of the amplitude, and the watch on the added distortion."""

from collections import deque
from dataclasses import replace

import numpy as np

from campaign.analysis.arrays import RealArray
from campaign.analysis.injection.estimates import DISTORTION_UP_TO, Estimates, Result, estimate
from campaign.analysis.injection.lines import MIN_PERIODS, Background, Lines
from campaign.analysis.injection.periods import Period
from campaign.sdk import MAX_ORDER, CampaignError, Plan, Running, Waveform, figure, with_prefix
from drivers.protocols import Injection
from drivers.pulse.sequences import line_currents
from procedures.pulse_injection.reading import PeriodReader, accuracy_of, injected_phases

RECENT_PERIODS = 12
SHOWN_ORDERS = 4
PROBE_SHARE = 0.2
"""Of the distortion limit, by the site's data. They know no resonance, so the first injection is small."""
FIRST_SHARE = 0.01
"""Of the generator's limit, since the site's data may be wrong altogether."""
CAUTIOUS_RISE = 3.0
"""From one probe to the next, while the network's answer is hard to tell from its noise."""
WORKING_SHARE = 0.5
"""Of the distortion limit, as measured. The network's impedance may then double."""
TARGET_ERROR = 0.003
"""Of Zu and Zc in one period, on nine lines out of ten."""


class Recent:
    """An observer that keeps a capture's last periods."""

    def __init__(self, plan: Plan, cycles: int) -> None:
        self.observed = False
        self._reader = PeriodReader(plan, cycles)
        self._periods: deque[Period] = deque(maxlen=RECENT_PERIODS)

    def __call__(self, block: Waveform) -> Running | None:
        self.observed = True
        periods = self._reader.feed(block)
        self._periods.extend(periods)
        return self._describe() if periods and len(self._periods) >= MIN_PERIODS else None

    def lines(self) -> Lines:
        if not any(np.isfinite(period.lines).all() for period in self._periods):
            raise CampaignError(
                "The digitizer delivers no whole period of the pulse sequence with mains and without clipping. "
                "Check the channels' ranges, and that its sweeps are long enough for 'sequence.cycles'."
            )
        return self._reader.lines(self._periods)

    def _describe(self) -> Running | None:
        return None


class Monitor(Recent):
    """Shows the latest period's values, and ends the test if the stimulus vanishes or distorts too much."""

    def __init__(
        self,
        plan: Plan,
        injection: Injection,
        orders: tuple[int, ...] | None,
        limit: float,
        quiet: Recent,
        probing: bool = False,
    ) -> None:
        """`limit` is the most added distortion, in percent. While `probing`, the stimulus may be too small to show."""
        super().__init__(plan, injection.cycles)
        self._plan, self._injection, self._limit, self._probing = plan, injection, limit, probing
        self._orders = np.array(sorted(set(orders or range(2, MAX_ORDER + 1))))
        self._background = Background.of(quiet.lines()) if quiet.observed else None
        self.latest: Estimates | None = None

    def next_injection(self) -> tuple[Injection, bool]:
        """After a probe, and whether it is the working one. In a dry run, the most that this can be."""
        ceiling, amplitude = max_amplitude(self._plan), self._injection.amplitude
        if self._background is None:
            return replace(self._injection, amplitude=ceiling), True
        during, before = self._interharmonic_percent(self._background)
        added = (
            self._distortion(self.latest) if self.latest else float(np.sqrt(np.maximum(during**2 - before**2, 0)).max())
        )
        goal = min(amplitude * WORKING_SHARE * self._limit / max(added, 1e-9), ceiling)
        if self.latest:
            goal = min(goal, amplitude * self._rise_for_the_noise(self.latest, self._background))
        elif goal < 1.5 * amplitude:
            raise _no_stimulus()
        # Even if all that was heard came from the probe, this step keeps the limit.
        step = amplitude * max(self._limit / max(float(during.max()), 1e-9), CAUTIOUS_RISE)
        return replace(self._injection, amplitude=min(goal, step)), self.latest is not None and goal <= step

    def _rise_for_the_noise(self, found: Estimates, background: Background) -> float:
        lines = self.lines().during(found.steady > 0)
        used = np.isfinite(found.spectra[found.steady > 0, ..., 0]).all(axis=0)
        voltage, share = (abs(x).mean(axis=0)[used] for x in (lines.voltage, lines.injected - lines.current))
        error = np.hypot(background.voltage[used] / voltage, background.current[used] / share)
        return max(float(np.quantile(error, 0.9) / np.sqrt(2) / TARGET_ERROR), 1.0)

    def _interharmonic_percent(self, quiet: Background) -> tuple[RealArray, RealArray]:
        """By phase, the voltage now and without the stimulus. It needs no sight of the injected current."""
        lines = self.lines()
        counted = lines.interharmonic & (lines.orders <= DISTORTION_UP_TO)
        # The stimulus also lies on the harmonics, one line in every `cycles`.
        percent = 100 * np.sqrt(lines.cycles / (lines.cycles - 1)) / self._plan.phase_voltage
        now = np.median(np.linalg.norm(lines.during(lines.intact).steadied().voltage[..., counted], axis=2), axis=0)
        return percent * now, percent * np.linalg.norm(quiet.voltage[:, counted], axis=1)

    def _describe(self) -> Running | None:
        lines = self._reader.lines(self._periods)
        orders = self._orders[self._orders * lines.cycles < len(lines.orders) - 1]
        found = estimate(lines, orders, accuracy_of(self._plan.wiring), self._background)
        self.latest = found if found.steady.any() else None
        if self.latest is None:
            if len(self._periods) == RECENT_PERIODS and not self._probing:
                raise _no_stimulus()
            return None
        distortion = self._distortion(found)
        if distortion > self._limit:
            raise CampaignError(
                f"The injection of {with_prefix(self._injection.amplitude, 'A')} added {distortion:.2f} % of "
                f"distortion, above 'max_distortion' ({self._limit:g} %), so it was stopped. The network's impedance "
                "is higher than the amplitude was chosen for. Lower the generator's 'max_amplitude'."
            )
        last = np.flatnonzero(found.steady)[-1]
        sizes = abs(found.values[last, 0])
        strongest = np.argsort(-np.nan_to_num(sizes[:, Result.UTILITY_CONTRIBUTION :].sum(axis=1)))[:SHOWN_ORDERS]
        head = (
            f"{injected_phases(self._plan.wiring)[0]} at {found.time[last]:.2f} s, "
            f"{with_prefix(self._injection.amplitude, 'A')}, {distortion:.2f} % added distortion"
        )
        row = "order {:>2}  Zu {:>6} Ω  Zc {:>6} Ω  utility {:>6} V  customer {:>6} V"
        return Running(
            "\n".join([head, *(row.format(orders[n], *map(figure, sizes[n])) for n in sorted(strongest))]),
            title="Impedances by order",
            labels=[str(order) for order in orders],
            series={
                "utility": sizes[:, Result.UTILITY_IMPEDANCE].tolist(),
                "customer": sizes[:, Result.CUSTOMER_IMPEDANCE].tolist(),
            },
            unit="Ω",
        )

    def _distortion(self, found: Estimates) -> float:
        """Percent, on the worst phase, in the last three steady periods."""
        recent = np.nan_to_num(found.distortion[found.steady > 0][-3:])
        return float(100 * np.median(recent, axis=0).max() / self._plan.phase_voltage)


def max_amplitude(plan: Plan) -> float:
    return float(plan.generator.options["max_amplitude"]) if plan.generator else 0.0


def probe_injection(plan: Plan, chips: tuple[int, ...], cycles: int, limit: float) -> Injection:
    lines = np.arange(cycles + 1, DISTORTION_UP_TO * cycles + 1)
    impedances = np.array([plan.site.utility_impedance(line / cycles) or 0 for line in lines])
    # Behind a transformer the generator meets its leakage too, and its current reaches the PCC over the ratio.
    connection = plan.wiring.connection
    impedances = (impedances + connection.leakage_at(lines / cycles * plan.site.frequency)) / connection.ratio
    volts_per_ampere = float(np.linalg.norm(line_currents(chips, lines) * impedances))
    allowed = PROBE_SHARE * limit / 100 * plan.phase_voltage / max(volts_per_ampere, 1e-9)
    return Injection(chips, cycles, min(allowed, FIRST_SHARE * max_amplitude(plan)))


def _no_stimulus() -> CampaignError:
    return CampaignError(
        'The pulse generator runs, but the channel at "injector" shows no steady stimulus, so it was stopped. '
        "Check that clamp, the channels' ranges and the generator's connection."
    )
