"""The five-event scenario of Bulycheva and Yanchenko (Table 2), on the simulated site."""

import math
from dataclasses import dataclass

import numpy as np

from campaign.analysis.attribution.thevenin import Sides
from campaign.analysis.injection.estimates import Estimates, estimate
from campaign.analysis.injection.lines import Lines
from campaign.analysis.injection.periods import PeriodCutter
from drivers.protocols import Injection
from drivers.pulse.sequences import quadratic_residue
from drivers.simulated.clock import SimulatedClock
from drivers.simulated.generator import SimulatedGenerator
from drivers.simulated.layout import Layout
from drivers.simulated.loads import Nominal
from drivers.simulated.network import Network
from drivers.simulated.sampling import Probe, Sampler
from drivers.simulated.site import Site

VOLTAGE, SECONDS, RATE, CYCLES = 220.0, 3.0, 50_000, 4
ORDERS = np.arange(2, 51)
SOURCE_ORDERS = (5, 7, 11, 13)
PROBES = (Probe("voltage", "pcc", 0), Probe("current", "pcc", 0), Probe("current", "injector", 0))
RANGES = (500.0, 2000.0, 100.0)
NOISE = 0.001
"""Percent of each range."""
DISTORTION = 0.01
OPEN_CIRCUIT = 1e9


@dataclass(frozen=True)
class Scenario:
    """The paper prints no circuit values. These give about the reference means of its Table 3."""

    times: tuple[float, ...] = (0.5, 1.0, 1.5, 2.0, 2.5)
    weak_grid: float = 0.0289
    stiff_grid: float = 0.0145
    """|Zu| at order 7."""
    loads: tuple[float, float] = (1.19, 1.19)
    """Ohms. The fourth event switches off the second, with its harmonics."""
    angles: tuple[float, ...] = (0.0, 40.0, 80.0, 120.0, 30.0, -60.0, 150.0, 10.0)
    frequency_offset: float = 0.0
    noise: float = NOISE
    seed: int = 0

    @classmethod
    def drawn(cls, seed: int, noise: float = NOISE) -> "Scenario":
        random, base = np.random.default_rng(seed), cls()
        weak = base.weak_grid * random.uniform(0.7, 1.4)
        return cls(
            times=tuple(base.times + random.uniform(-0.15, 0.15, 5)),
            weak_grid=weak,
            stiff_grid=weak * random.uniform(0.4, 0.7),
            loads=tuple(base.loads * random.uniform(0.7, 1.4, 2)),
            angles=tuple(random.uniform(-180, 180, 8)),
            frequency_offset=random.uniform(-0.2, 0.2),
            noise=noise,
            seed=seed,
        )

    def site(self) -> Site:
        def grid(size: float) -> dict[str, float]:
            resistance = size / math.hypot(1, 7 * 2)  # X/R is 2 at the fundamental
            return {"resistance": resistance, "inductance": 2 * resistance / (100 * math.pi)}

        def harmonics(levels: tuple[float, ...], angles: tuple[float, ...]) -> dict[int, tuple[float, float]]:
            return dict(zip(SOURCE_ORDERS, zip(levels, angles, strict=True), strict=True))

        # A source voltage behind the resistor stands for the paper's current source beside it.
        sources = harmonics((56.0, 42.5, 22.0, 16.0), self.angles[4:])
        changes = (
            {"grid.emission": 0.4},
            {f"grid.{key}": value for key, value in grid(self.stiff_grid).items()},
            {"grid.emission": 1.0},
            {"second.resistance": OPEN_CIRCUIT, "second.power": 0.0},
            {f"grid.{key}": value for key, value in grid(self.weak_grid).items()},
        )
        network = {
            "seed": self.seed,
            "noise": self.noise,
            "grid": grid(self.weak_grid)
            | {
                "harmonics": harmonics((3.0, 2.2, 1.2, 1.0), self.angles[:4]),
                "frequency_offset": self.frequency_offset,
            },
            "feeders": {
                name: {"kind": "converter", "resistance": ohms, "power": -(VOLTAGE**2) / ohms, "harmonics": sources}
                for name, ohms in zip(("first", "second"), self.loads, strict=True)
            },
            "events": [
                {"time": time, "parameter": parameter, "value": value}
                for time, change in zip(self.times, changes, strict=True)
                for parameter, value in change.items()
            ],
        }
        return Site(Network.model_validate(network), Layout(Nominal(50, VOLTAGE, 1)), (), SimulatedClock())

    @property
    def amplitude(self) -> float:
        """Adds about DISTORTION on the weak grid, where the generator's filter raises the upper lines by half."""
        volts_per_ampere = 1.5 * math.sqrt(2 / 1009) * np.linalg.norm(self.weak_grid * np.arange(1, 201) / 28)
        return float(DISTORTION * VOLTAGE / volts_per_ampere)

    def recorded(self, injecting: bool) -> Lines:
        site = self.site()
        if injecting:
            SimulatedGenerator(site, self.amplitude).start(Injection(quadratic_residue(1009), CYCLES, self.amplitude))
        samples = Sampler(site, PROBES, RANGES, RATE).read(round(SECONDS * RATE))
        periods = PeriodCutter(RATE, 50, CYCLES, np.array(RANGES)).feed(samples)
        return Lines.of(periods, CYCLES)

    def estimated(self) -> Estimates:
        return estimate(self.recorded(injecting=True), ORDERS, np.zeros((1, 3), complex))

    def reference(self, time: np.ndarray) -> np.ndarray:
        """Sizes of Zu, Zc, Uu and Uc at these moments, shaped (moment, order, result)."""
        site = self.site()
        truths = [site.truth(ORDERS.tolist(), start) for start in (0.0, *self.times)]
        sides = [
            Sides(t.utility_voltage, t.utility_impedance, t.customer_voltage, t.customer_impedance) for t in truths
        ]
        return np.array([sizes_of(side) for side in sides])[np.searchsorted(self.times, time)]


def sizes_of(sides: Sides) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        contributions = sides.utility_contribution, sides.customer_contribution
    return abs(np.stack([sides.utility_impedance, sides.customer_impedance, *contributions], axis=-1))
