"""A converter's admittance, dead time and phase-locked loop, in closed form."""

import numpy as np

from testbed.site_families.per_unit import OMEGA, RATE


class Converter:
    """It follows the grid and controls its bridge current. Orders are signed: -5 is the negative-sequence 5th."""

    def __init__(self, rng, active=False):
        u = rng.uniform
        self.l1, self.l2, self.c, self.damping, self.r = u(0.06, 0.12), u(0.06, 0.1), u(0.03, 0.08), u(0.05, 0.3), 0.005
        self.kp = self.l1 * u(150, 400) / 50
        self.ki = self.kp * u(10, 30) / 50
        self.forward, self.corner = u(0.3, 1), u(300, 2000) / 50
        self.pll = u(10, 30) / 50
        self.dead_time, self.delay = u(0.01, 0.04), 1.5 / RATE
        if active:
            self.ki, self.forward, self.corner = self.kp * u(50, 120) / 50, u(0.95, 1), u(1000, 5000) / 50
            self.damping, self.delay = u(0.02, 0.15), u(1.5, 3) / RATE

    def _loop(self, n):
        delay = np.exp(-1j * (n - 1) * OMEGA * self.delay)
        control = self.kp + self.ki / (1j * (n - 1))
        loop = 1j * n * self.l1 + self.r + delay * (control - 1j * self.l1)
        shunt = (1 - delay * self.forward / (1 + 1j * (n - 1) / self.corner)) / loop
        shunt = shunt + 1 / (self.damping + 1 / (1j * n * self.c))
        return delay, control, loop, shunt, 1 / (1 + shunt * (1j * n * self.l2 + self.r))

    def admittance(self, n):
        *_, shunt, through = self._loop(n)
        return shunt * through

    def drive(self, n):
        """PCC short-circuit current for each unit of voltage error at the bridge."""
        _, _, loop, _, through = self._loop(n)
        return through / loop

    def coupling(self, n, current):
        """The PLL adds this times v(n) - conj v(2 - n) to the current. It is taken to see the PCC voltage."""
        delay, control, *_ = self._loop(n)
        s = 1j * (n - 1)
        follows = (1.4 * self.pll * s + self.pll**2) / (s**2 + 1.4 * self.pll * s + self.pll**2)
        return self.drive(n) * delay * (control * current + 1 - self.forward) * follows / 2

    def is_stable_on(self, impedance):
        """No series resonance of the loop with a resistance under 0.02 p.u."""
        for n in (np.arange(2, 60, 0.05), -np.arange(2, 60, 0.05)):
            loop = 1 / self.admittance(n) + impedance(n)
            if np.any((np.diff(np.sign(loop.imag)) != 0) & (loop.real[1:] < 0.02)):
                return False
        return True
