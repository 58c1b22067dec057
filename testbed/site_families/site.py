"""One drawn site. A seed gives the same base site in every family."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag
from scipy.signal import lfilter

from testbed.site_families.converter import Converter
from testbed.site_families.per_unit import (
    NODE_RATE,
    RATE,
    TO_PHASES,
    TO_SEQUENCES,
    VOLTAGE,
    in_phases,
    usual_sequence,
)
from testbed.site_families.time_domain import simulate

LEVELS = {
    3: (0.3, 0.5),
    5: (3, 3),
    7: (2, 2),
    9: (0.1, 0.15),
    11: (1, 1.5),
    13: (0.8, 1),
    15: (0.05, 0.1),
    17: (0.4, 0.6),
    19: (0.3, 0.5),
    23: (0.3, 0.4),
    25: (0.25, 0.3),
}
"""By order, in percent: the most background voltage and plant current. Each is drawn from a tenth of that upward."""


@dataclass(frozen=True)
class State:
    """`series` is the reactor's R + jX, `parallel` and `bank` are susceptances, `weaker` multiplies the grid's line."""

    name: str
    number: int = 0
    series: complex = 0
    parallel: float = 0
    bank: float = 0
    weaker: float = 1


def wander(rng, count, correlation_time, *shape):
    """A smooth random process of unit rms, at the nodes."""
    pole = math.exp(-1 / (NODE_RATE * correlation_time))
    white = rng.standard_normal((count + 400, *shape))
    return lfilter([1 / 3] * 3, 1, lfilter([math.sqrt(1 - pole**2)], [1, -pole], white, axis=0), axis=0)[400:]


class Site:
    """One drawn site, solved as three-phase phasors at 20 nodes a second."""

    def __init__(self, family, seed, procedure, taps):
        self.family, self.seed, self.procedure = family, seed, procedure
        rng = self.stream(0)
        u = rng.uniform
        self.rating, self.frequency = u(1e6, 5e6), 50 + u(-0.05, 0.05)
        self.base = VOLTAGE**2 / self.rating
        self.scr, self.x_over_r = math.exp(u(math.log(8), math.log(50))), u(3, 20)
        self.line = cmath.rect(1 / self.scr, math.atan(self.x_over_r))
        self.plant = u(0.08, 0.3) * (1 / u(5, 30) + 1j)
        self.power = u(0.2, 1)
        self.reactive = self.power * u(-0.33, 0.33)
        self.reactor = min(0.3, u(0.4, 1.5) * abs(self.line + self.plant)) * (1 / 60 + 1j)
        self.branch, self.bank, self.weaker = u(0.15, 0.6), u(0.1, 0.3), u(1.3, 2)
        self.element_error = 1 + u(-0.01, 0.01, 3)
        self.gains = (1 + u(-0.005, 0.005, (3, 3))) * np.exp(1j * np.radians(u(-0.3, 0.3, (3, 3))))
        self.noise = 10 ** u(-4.3, -3.3)
        self.flicker, self.flicker_time = u(0, 0.03, 2), u(0.1, 1, 2)
        if procedure == "passive":
            self.flicker = np.array([u(0, 0.003), u(0.1, 0.2)])
        self.orders = np.array([h for h in LEVELS if h % 3 or family.three_wire])
        self._draw_sources(self.stream(1))
        self._draw_departures(self.stream(2))
        self.states, self.simulated_impedances = self._states(taps), {}
        self.converter = self._draw_converter(self.stream(3)) if family.converter else None

    def stream(self, *keys):
        return np.random.default_rng([self.seed, *keys])

    def _draw_sources(self, rng):
        """Shaped (order, sequence): the utility's open-circuit voltage and the plant's short-circuit current."""

        def phasor(low, high):
            return cmath.rect(math.exp(rng.uniform(math.log(low), math.log(high))), rng.uniform(0, math.tau))

        sources = {}
        for h, levels in LEVELS.items():
            both = sources[h] = np.zeros((2, 3), complex)
            for source, level in zip(both, levels, strict=False):
                main = source[usual_sequence(h)] = phasor(level / 1000, level / 100)
                source[3 - usual_sequence(h)] = main * phasor(0.05, 0.3) * self.family.three_wire
            zero = phasor(0.002, 0.015) * (3 / h) ** 1.5 if h % 3 == 0 else both[0].sum() * phasor(0.01, 0.1)
            both[0, 0] = zero * self.family.three_wire
        self.background, self.emission = np.stack([sources[h] for h in self.orders], axis=1)
        if self.family.dead_time:  # Dead time is a weak source: a cleaner grid keeps the question open.
            self.background = self.background * 0.25
        self.unbalance = phasor(0.005, 0.02) * self.family.three_wire

    def _draw_departures(self, rng):
        u, count, family = rng.uniform, len(self.orders), self.family
        self.asymmetry = u(-0.02, 0.02, 3) * family.three_wire
        if not family.three_wire:
            self.element_error[:] = self.element_error[0]
        self.resonance, self.quality = u(5, 25), u(3, 10)
        self.droop = 0.33 / u(0.04, 0.08) * family.droop
        self.gusts = u(0.02, 0.06) * family.wind
        self.power_steps = 1 + np.r_[0, u(0.05, 0.4, 4) * rng.choice([-1, 1], 4)] * family.wind
        self.tap = 1 + u(0.01, 0.015) * rng.choice([-1, 1])
        self.vt_resonance, self.vt_damping = u(2500, 8000) / 50, u(0.03, 0.15)
        self.skew = rng.choice([-1, 1]) * family.skew / RATE
        self.sister, self.follows = u(1.5, 4), u(0.3, 1)
        self.exponents, self.turns = u(0, 0.8, count), np.radians(u(-45, 45, count))
        self.moves = u(0.05, 0.3, count) * np.exp(1j * u(0, math.tau, count))

    def _states(self, taps):
        steps = [(k + 1, (k + 1) / taps) for k in range(taps)]
        return [
            State("normal"),
            *{
                "series-impedance": [State(f"tap{k}", k, series=self.reactor * part) for k, part in steps],
                "parallel-admittance": [State(f"step{k}", k, parallel=self.branch * part) for k, part in steps],
                "switching": [State("bank-in", 1, bank=self.bank), State("line-open", 2, weaker=self.weaker)],
            }.get(self.procedure, []),
        ]

    def _draw_converter(self, rng):
        def outside(state):
            def impedance(n):
                grid = self.line.real + state.series.real + 1j * n * (self.line * state.weaker + state.series).imag
                return 1 / (1 / grid + self.capacitor(state.parallel, n) + self.capacitor(state.bank, n))

            return impedance

        for _ in range(500):
            converter = Converter(rng, self.family.active)
            signed = np.where(self.orders % 3 == 1, self.orders, -self.orders)
            if self.family.active and np.sum(converter.admittance(signed).real < 0) < 2:
                continue
            if all(converter.is_stable_on(outside(state)) for state in self.states):
                return converter
        raise ValueError("no stable converter for this site")

    # The network. `n` is the frequency over 50 Hz.

    @staticmethod
    def capacitor(susceptance, n):
        """Admittance of a branch whose series resistance is 3.5 % of its reactance at 50 Hz."""
        return susceptance / (0.035 + 1 / (1j * n))

    def grid_impedance(self, n, weaker=1):
        if not self.family.resonant:
            return weaker * (self.line.real + 1j * n * self.line.imag)
        x = self.line.imag
        line = weaker * (self.line.real * (0.5 + 0.5 * np.sqrt(n)) + 1j * n * x)
        return 1 / (1 / line + 1j * n / (x * self.resonance**2) + 1 / (self.quality * self.resonance * x))

    def utility(self, n, state):
        """Seen from the PCC: the impedance matrix, and the matrix by which the open-circuit voltage arrives."""
        ratio = self.tap if self.family.background == "tap" and state.number else 1
        z = self.grid_impedance(n, state.weaker) * ratio**2
        line = in_phases(3 * z, z, z) + np.diag(z * self.asymmetry)
        # Opening a line changes the divider that the line forms with the grid's own shunts.
        arrives = ratio * self.grid_impedance(n, state.weaker) / (state.weaker * self.grid_impedance(n))
        if state.parallel:
            shunt = np.diag(self.capacitor(state.parallel, n) * self.element_error)
            if self.family.three_wire:
                shunt = shunt - np.outer(shunt.sum(0), shunt.sum(0)) / shunt.sum()
            divider = np.linalg.inv(np.eye(3) + line @ shunt)
            return divider @ line, divider * arrives
        return line + np.diag((state.series.real + 1j * n * state.series.imag) * self.element_error), np.eye(
            3
        ) * arrives

    def plant_admittances(self, n):
        """By sequence."""
        if self.converter:
            return np.array([0, self.converter.admittance(n), np.conj(self.converter.admittance(-n))])
        return np.array([not self.family.three_wire, 1, 1]) / (self.plant.real + 1j * n * self.plant.imag)

    def customer(self, n, state):
        return in_phases(*self.plant_admittances(n) + self.capacitor(state.bank, n) * np.array([0, 1, 1]))

    def fundamental(self, state, power):
        """Shaped (node, phase). The plant feeds its P and Q in the positive sequence alone."""
        n = self.frequency / 50
        impedance, arrives = self.utility(n, state)
        source, bank = arrives @ TO_PHASES @ [0, 1, self.unbalance], self.capacitor(state.bank, n)
        positive = np.ones(len(power), complex)
        for _ in range(300):
            own = np.conj((power + 1j * (self.reactive - self.droop * (abs(positive) - 1))) / positive)
            current = np.outer(own - bank * positive, TO_PHASES[:, 1])
            voltage = source + current @ impedance.T
            positive += 0.3 * (voltage @ TO_SEQUENCES[1] - positive)
        return voltage, current, positive, own

    def sources(self, state, nodes):
        """The plant's power, and the factors on both sides' harmonics, shaped (node, order)."""
        rng, count, kind = self.stream(4, state.number), len(nodes), self.family.background
        power = min(1.05, self.power * self.power_steps[state.number]) * (1 + self.gusts * wander(rng, count, 2))
        utility, customer = (
            1 + size * wander(rng, count, time, len(self.orders), 2) @ np.array([1, 1j]) / math.sqrt(2)
            for size, time in zip(self.flicker, self.flicker_time, strict=False)
        )
        if kind in ("daily", "sister"):
            load = self.flicker[1] * wander(rng, count, self.flicker_time[1])[:, None]
            customer, power = 1 + load + 0.05 * (customer - 1), power * (1 + 0.3 * load[:, 0])
            utility = utility + load * (self.follows if kind == "daily" else 1)
        if self.family.emission_follows_power:
            p = power[:, None]
            customer = customer * (p / self.power) ** self.exponents * np.exp(1j * self.turns * (p - self.power))
        if kind == "step" and state.number:
            utility = utility * (1 + self.moves)
        if kind == "drift":  # States start 30 s apart.
            utility = utility * (1 + self.moves * (state.number + nodes[:, None] / 30))
        return power, utility, customer

    def solve(self, state, nodes):
        """Voltage and current, shaped (node, order, phase) with the fundamental first, and each side's share."""
        power, utility, customer = self.sources(state, nodes)
        v1, i1, positive, own = self.fundamental(state, power)
        n, count = self.orders * self.frequency / 50, len(nodes)
        impedances, arrivals = (block_diag(*part) for part in zip(*(self.utility(k, state) for k in n), strict=False))
        admittances = np.tile(block_diag(*(self.customer(k, state) for k in n)), (count, 1, 1))
        emission, follows = self.emission, np.angle(positive)
        if self.family.dead_time:
            emission, follows = self._dead_time(), np.angle(own + 1j * self.converter.c * positive)
            admittances = admittances - self._pll(positive, own)
        background = self.background
        if self.family.background == "sister":
            background = self.sister * self.grid_impedance(n)[:, None] * emission
            utility = utility * np.exp(1j * self.orders * follows.mean())
        customer = customer * np.exp(1j * np.outer(follows, self.orders))
        e = (utility[..., None] * (background @ TO_PHASES.T)).reshape(count, -1) @ arrivals.T
        j = (customer[..., None] * (emission @ TO_PHASES.T)).reshape(count, -1)
        v = np.linalg.solve(np.eye(len(impedances)) + impedances @ admittances, np.stack([e, j @ impedances.T], -1))
        i = np.stack([0 * j, j], -1) - admittances @ v
        v, i = (x.reshape(count, -1, 3, 2) for x in (v, i))
        total = [np.concatenate([x1[:, None], x.sum(-1)], axis=1) for x1, x in ((v1, v), (i1, i))]
        return total, [np.sqrt(np.mean(abs(x) ** 2, axis=0)) for x in (v, i)]

    def _dead_time(self):
        """A square wave against the bridge current."""
        emission = np.zeros_like(self.emission)
        for row, h in enumerate(self.orders):
            drive = self.converter.drive(h) if h % 3 == 1 else np.conj(self.converter.drive(-h))
            emission[row, usual_sequence(h)] = -4 / np.pi * self.converter.dead_time * (-1) ** (h // 2) / h * drive
        return emission

    def _pll(self, positive, own):
        """The admittance that couples orders 5 and 7, 11 and 13, and so on."""
        size, turn, current = 3 * len(self.orders), (positive / abs(positive)) ** 2, own * abs(positive) / positive
        matrix, rows = np.zeros((len(own), size, size), complex), {h: 3 * k for k, h in enumerate(self.orders)}
        for h, row in rows.items():
            if h % 3 == 1:
                gain, mirror, by = self.converter.coupling(h, current), h - 2, turn
            else:
                gain, mirror, by = np.conj(self.converter.coupling(-h, current)), h + 2, turn.conj()
            for order, factor in ((h, gain), (mirror, -gain * by)):
                pattern = np.outer(TO_PHASES[:, usual_sequence(h)], TO_SEQUENCES[usual_sequence(order)])
                matrix[:, row : row + 3, rows[order] : rows[order] + 3] += factor[:, None, None] * pattern
        return matrix

    def pulses(self):
        """Lines of a Legendre sequence over 4 cycles, a third of a period apart by phase, without zero sequence."""
        lines = np.array([k for k in range(5, 140) if k % 3])
        signs = np.array([1 if pow(int(k), 504, 1009) == 1 else -1 for k in lines])
        injected = signs[:, None] * TO_PHASES.T[lines % 3]
        v, i = np.zeros((2, len(lines), 3), complex)
        for row, n in enumerate(lines / 4 * self.frequency / 50):
            impedance, admittance = self.utility(n, self.states[0])[0], self.customer(n, self.states[0])
            v[row] = np.linalg.solve(np.eye(3) + impedance @ admittance, impedance @ injected[row])
            i[row] = injected[row] - admittance @ v[row]
        scale = 0.005 / np.linalg.norm(v[:, 0])
        return lines / 4, [scale * x for x in (v, i, injected)]

    # The instruments.

    def response(self, kind, orders):
        """Shaped (order, phase), for kind 0 (voltage), 1 (current) or 2 (injector)."""
        response = np.ones(len(orders), complex)
        if kind == 0 and self.family.vt:
            x = orders / self.vt_resonance
            response = 1 / (1 - x**2 + 2j * self.vt_damping * x)
        if kind:
            response = np.exp(-1j * orders * math.tau * self.frequency * self.skew)
        return response[:, None] * self.gains[kind]

    def record(self, state, seconds, phases):
        """Per-unit samples shaped (kind, sample, phase), and each side's share of the voltage and of the current."""
        time, nodes = np.arange(round(seconds * RATE)) / RATE, np.arange(seconds * NODE_RATE + 1) / NODE_RATE
        rng = self.stream(5, state.number)
        angle = math.tau * self.frequency * time + rng.uniform(0, math.tau)
        if self.family.time_domain:
            waves, shares = simulate(self, state, seconds)
            waves = [(wave[:, None] * abs(self.gains[k, :1])) for k, wave in enumerate(waves)]
        else:
            envelopes, shares = self.solve(state, nodes)
            orders = np.r_[1, self.orders]
            carriers = np.exp(1j * angle)[:, None] ** orders
            waves = [
                np.einsum(
                    "thp,th->tp", CubicSpline(nodes, (x * self.response(k, orders))[..., :phases])(time), carriers
                )
                for k, x in enumerate(envelopes)
            ]
        if self.procedure == "pulse-injection":
            orders, lines = self.pulses()
            carriers = np.exp(1j * np.outer(angle, orders))
            waves = [
                w + carriers @ (x * self.response(k, orders))[:, :phases]
                for k, (w, x) in enumerate(zip([*waves, 0], lines, strict=False))
            ]
        samples = math.sqrt(2) * np.real(waves)
        noise = self.noise * np.array([1, 1, 0.1])[: len(samples), None, None]
        return samples + noise * rng.standard_normal(samples.shape), shares
