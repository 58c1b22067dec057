"""While the bench records: the running values, the choice of the amplitude, and the watch on the added distortion."""

from collections import deque
from dataclasses import replace

import numpy as np

from campaign.analysis.injection.estimates import DISTORTION_UP_TO, Estimates, Result, estimate
from campaign.analysis.injection.lines import MIN_PERIODS, Background, Lines
from campaign.analysis.injection.periods import Period
from campaign.errors import CampaignError
from campaign.evaluation.waveform import Waveform
from campaign.plan.model import Plan
from campaign.plan.tests import MAX_ORDER
from campaign.wording import figure, with_prefix
from drivers.protocols import Injection
from drivers.pulse.sequences import line_currents
from procedures.pulse_injection.reading import PeriodReader, accuracy_of, injected_phases

RECENT_PERIODS = 12
SHOWN_ORDERS = 4
PROBE_SHARE = 0.2
"""Of the distortion limit, by the site's data. They know no resonance, so the first injection is small."""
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

    def __call__(self, block: Waveform) -> str | None:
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

    def _describe(self) -> str | None:
        return None


class Monitor(Recent):
    """Shows the latest period's values, and ends the test if the stimulus vanishes or distorts too much."""

    def __init__(
        self, plan: Plan, injection: Injection, orders: tuple[int, ...] | None, limit: float, quiet: Recent
    ) -> None:
        """`limit` is the most added distortion, in percent."""
        super().__init__(plan, injection.cycles)
        self._plan, self._injection, self._limit = plan, injection, limit
        self._orders = np.array(sorted(set(orders or range(2, MAX_ORDER + 1))))
        self._background = Background.of(quiet.lines()) if quiet.observed else None
        self.latest: Estimates | None = None

    def working_injection(self) -> Injection:
        """After a probe: as strong as the noise demands and both limits allow. In a dry run, the most it can be."""
        ceiling = max_amplitude(self._plan)
        if self._background is None:
            return replace(self._injection, amplitude=ceiling)
        if self.latest is None:
            raise _no_stimulus()
        lines = self.lines().during(self.latest.steady > 0)
        used = np.isfinite(self.latest.spectra[self.latest.steady > 0, ..., 0]).all(axis=0)
        voltage, share = (abs(x).mean(axis=0)[used] for x in (lines.voltage, lines.injected - lines.current))
        error = np.hypot(self._background.voltage[used] / voltage, self._background.current[used] / share)
        wanted = max(float(np.quantile(error, 0.9)) / np.sqrt(2) / TARGET_ERROR, 1.0)
        allowed = WORKING_SHARE * self._limit / max(self._distortion(self.latest), 1e-9)
        return replace(self._injection, amplitude=float(min(self._injection.amplitude * min(wanted, allowed), ceiling)))

    def _describe(self) -> str | None:
        lines = self._reader.lines(self._periods)
        orders = self._orders[self._orders * lines.cycles < len(lines.orders) - 1]
        found = estimate(lines, orders, accuracy_of(self._plan.wiring), self._background)
        self.latest = found if found.steady.any() else None
        if self.latest is None:
            if len(self._periods) == RECENT_PERIODS:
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
        return "\n".join([head, *(row.format(orders[n], *map(figure, sizes[n])) for n in sorted(strongest))])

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
    return Injection(chips, cycles, min(allowed, max_amplitude(plan)))


def _no_stimulus() -> CampaignError:
    return CampaignError(
        'The pulse generator runs, but the channel at "injector" shows no steady stimulus, so it was stopped. '
        "Check that clamp, the channels' ranges and the generator's connection."
    )
