"""Devices with a known fingerprint, and their recordings under an AC source's steps. No product code solves them."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

RATE = 3200
ORDERS = (3, 5, 7, 11, 13)
VOLTAGE = 230.0


def steps(orders=ORDERS, sizes=(1, 2), angles=(0, 180, 90, 270)) -> list[dict[int, complex]]:
    """Each step's harmonics as shares of the fundamental, with the clean sine around each order."""
    found = [{}]
    for order in orders:
        found += [{order: size / 100 * np.exp(1j * math.radians(angle))} for size in sizes for angle in angles]
        found.append({})
    return found


@dataclass
class Device:
    """I = source − direct @ V − conjugate @ conj V over `orders`, behind a source that has an impedance."""

    orders: tuple[int, ...]
    current: float
    source: np.ndarray
    direct: np.ndarray
    conjugate: np.ndarray
    supply: complex
    """Ohms at the fundamental."""

    @classmethod
    def drawn(cls, rng: np.random.Generator, orders=ORDERS) -> "Device":
        current, count = rng.uniform(5, 32), len(orders)

        def phasors(least, most, *shape):
            return least * (most / least) ** rng.uniform(size=shape) * np.exp(2j * np.pi * rng.uniform(size=shape))

        own = current / VOLTAGE * rng.uniform(0.5, 4, count) * np.exp(1j * rng.uniform(-1.8, 1.8, count))
        direct, conjugate = (phasors(0.02, 0.4, count, count) * abs(own).min() for _ in range(2))
        np.fill_diagonal(direct, own)
        supply = VOLTAGE / current * complex(rng.uniform(0, 0.005), rng.uniform(0, 0.002))
        return cls(orders, current, current * phasors(0.003, 0.05, count), direct, conjugate, supply)

    def answer(self, voltage: np.ndarray, progress: float) -> np.ndarray:
        return self.source - self.direct @ voltage - self.conjugate @ voltage.conj()

    def port(self, applied: dict[int, complex], progress: float) -> tuple[np.ndarray, np.ndarray]:
        behind = VOLTAGE * np.array([applied.get(order, 0) for order in self.orders], complex)
        voltage, impedance = behind, self.supply.real + 1j * self.supply.imag * np.array(self.orders)
        for _ in range(60):
            voltage = behind + impedance * self.answer(voltage, progress)
        return voltage, self.answer(voltage, progress)


def write_recording(
    device: Device, applied, folder: Path, rng: np.random.Generator, noise=0.0, phases=1, seconds=1.3, keys=""
) -> Path:
    """All steps in one file, off the nominal frequency. `noise` is the rms over each channel's fundamental."""
    count, frequency = round(seconds * RATE), rng.uniform(49.9, 50.1)
    time = np.arange(count * len(applied)) / RATE
    ports = [device.port(step, number / len(applied)) for number, step in enumerate(applied)]
    columns = {}
    for phase in range(phases):
        turning = np.exp(2j * np.pi * (frequency * time - phase / 3) + 0.7j)
        for symbol, fundamental, side in (("U", VOLTAGE, 0), ("I", device.current, 1)):
            phasors = np.repeat([port[side] for port in ports], count, axis=0)
            wave = fundamental * turning + np.sum(phasors * turning[:, None] ** np.array(device.orders), axis=1)
            columns[f"{symbol}{phase + 1}"] = math.sqrt(2) * wave.real + rng.normal(0, noise * fundamental, len(time))
    return write_import(columns, RATE, VOLTAGE, folder, f"orders = {list(device.orders)}\n{keys}")


def write_import(columns: dict[str, np.ndarray], rate: int, voltage: float, folder: Path, keys: str) -> Path:
    table = np.column_stack(list(columns.values()))
    np.savetxt(folder / "steps.csv", table, "%.7g", ",", header=",".join(columns), comments="")
    kinds = {"U": 'quantity = "voltage"', "I": 'quantity = "current", towards = "utility"'}
    lines = [f"[site]\nfrequency = 50\nvoltage = {voltage * math.sqrt(len(columns) / 2)}\n[channels]"]
    lines += [f'{name} = {{ {kinds[name[0]]}, at = "pcc", phase = "L{name[1]}" }}' for name in columns]
    lines += [
        '[[tests]]\nprocedure = "fingerprint"',
        f'states = [{{ name = "steps", file = "steps.csv", sample_rate = {rate} }}]',
    ]
    (folder / "plan.toml").write_text("\n".join([*lines, keys]), encoding="utf-8")
    return folder / "plan.toml"
