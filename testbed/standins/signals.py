"""Test signals for a stand-in digitizer, which calls `start(terminals, rate)` and then `take(count)`."""

import numpy as np


class Tones:
    """On the k-th terminal, counted from 1: an offset of 0.1 V and a 50 Hz cosine of k volts peak, late by k × 30°."""

    def __init__(self):
        self._now = 0.0

    def start(self, terminals, rate):
        self._numbers, self._rate = np.arange(1, len(terminals) + 1)[:, None], rate

    def take(self, count):
        time = self._now + np.arange(count) / self._rate
        self._now += count / self._rate
        return 0.1 + self._numbers * np.cos(2 * np.pi * 50 * time - self._numbers * np.pi / 6)
