"""Plans and recordings of a wind turbine's emission: six channels at 50 kS/s."""

import io
from pathlib import Path

import numpy as np

from testbed.plans import EXAMPLES
from testbed.signals import mains_phase, rich_phasors, waves

RATE = 50_000
CHANNELS = [f"{kind}L{phase}" for kind in "UI" for phase in (1, 2, 3)]
SITE = """
[site]
frequency = 50
voltage = 20000
rated_power = 3e6
short_circuit_power = 55e6
"""
TEST = """
[[tests]]
name = "emission"
procedure = "emission"
standards = ["ieee-519-2022", "en-50160"]
"""
BENCH = f"""
[digitizer]
driver = "ni-daqmx"
sample_rate = {RATE}

[simulation.grid]
frequency_offset = -0.03
frequency_drift = 0.02
fluctuation = 1.5
harmonics = {{ 5 = 2.2, 7 = 1.3, 11 = 0.35, 13 = 0.12 }}

[simulation.feeders.turbine]
kind = "converter"
power = 3e6
wind = {{ mean_speed = 8, correlation_time = 600 }}
resistance = 9
inductance = 0.075
fluctuation = 1.5
harmonics = {{ 5 = 0.9, 7 = 0.8, 11 = 2.6, 13 = 1.5, 49 = 1.2 }}
interharmonics = {{ 130 = 0.1, 2650 = 1.0 }}
"""


def live_plan(folder: Path, seconds: float, keys: str = "") -> Path:
    return _plan(folder, f"duration = {seconds}\n{keys}\n{BENCH}")


def reactor_plan(folder: Path, *, states: int = 3, points: int = 0, tests: int = 1) -> Path:
    """`examples/lvrt.toml` with all orders and one round, through as many taps, sweep points or tests."""
    head, _, rest = (EXAMPLES / "lvrt.toml").read_text(encoding="utf-8").partition("[switches.plc]")
    numbers = range(1, states)
    contacts = ["bypass", "short_circuit", *(f"tap{n}" for n in numbers)]
    coils = [
        f'{{ contact = "tap{n}", resistance = 0.3, inductance = {henries:.5f}, tolerance = 1 }}'
        for n, henries in zip(numbers, np.linspace(0.057, 0.115, len(numbers)), strict=True)
    ]
    bench = f"""{head}
[switches.plc]
driver = "modbus"
host = "127.0.0.1"
contacts = {{ {", ".join(f"{name} = {{ output = {n}, feedback = {n} }}" for n, name in enumerate(contacts))} }}

[equipment.lvrt]
kind = "lvrt-container"
bypass = "bypass"
short_circuit = "short_circuit"
taps = [{", ".join(coils)}]

"""
    taps = [f'{{ name = "tap {n}", set = {{ lvrt = "tap {n}" }} }}' for n in numbers]
    keys = f'procedure = "series-impedance"\nstates = [{{ name = "normal" }}, {", ".join(taps)}]\n'
    if points:
        values = ", ".join(f"{{ value = {power:.0f} }}" for power in np.linspace(1e6, 2e6, points))
        keys += f'sweep = {{ quantity = "power", simulates = "turbine.power", points = [{values}] }}\n'
    listed = "".join(f'[[tests]]\nname = "test {number}"\n{keys}' for number in range(tests))
    (folder / "plan.toml").write_text(bench + listed + rest[rest.index("[simulation]") :], encoding="utf-8")
    return folder / "plan.toml"


def comtrade_plan(folder: Path, seconds: float) -> Path:
    """A 16-bit binary COMTRADE recording."""
    second = _one_second()
    steps = np.abs(second).max(axis=1) / 30_000
    rows = np.zeros(RATE, [("number", "<u4"), ("time", "<u4"), ("values", "<i2", len(CHANNELS))])
    rows["values"] = np.round(second.T / steps)
    with (folder / "long.dat").open("wb") as file:
        for first in range(0, round(seconds) * RATE, RATE):
            rows["time"] = first + np.arange(RATE)
            rows["number"] = rows["time"] + 1
            rows.tofile(file)
    channels = [
        f"{number},{name},,,{'V' if name[0] == 'U' else 'A'},{step},0,0,-32767,32767,1,1,P"
        for number, (name, step) in enumerate(zip(CHANNELS, steps, strict=True), start=1)
    ]
    start = "01/01/2026,00:00:00.000000"
    timing = ["50", "1", f"{RATE},{round(seconds) * RATE}", start, start, "BINARY", f"{1e6 / RATE:g}"]
    (folder / "long.cfg").write_text("\n".join(["site,recorder,1999", "6,6A,0D", *channels, *timing, ""]), "utf-8")
    return _plan(folder, 'states = [{ name = "normal", file = "long.cfg" }]')


def csv_plan(folder: Path, seconds: float) -> Path:
    text = io.BytesIO()
    np.savetxt(text, _one_second().T, fmt="%.6g", delimiter=",")
    with (folder / "long.csv").open("wb") as file:
        file.write(",".join(CHANNELS).encode() + b"\n")
        file.writelines([text.getvalue()] * round(seconds))
    return _plan(folder, f'states = [{{ name = "normal", file = "long.csv", sample_rate = {RATE} }}]')


def _one_second():
    phases = [waves(mains_phase(RATE, 1) - k * 2 * np.pi / 3, rich_phasors() * [[50], [1]]) for k in range(3)]
    clean = np.stack(phases, axis=1).reshape(len(CHANNELS), -1)
    return clean + np.random.default_rng(0).normal(size=clean.shape) * 1e-4 * clean.max(axis=1, keepdims=True)


def _plan(folder: Path, rest: str) -> Path:
    kinds = {"U": 'quantity = "voltage", range = 25000', "I": 'quantity = "current", towards = "utility", range = 250'}
    channels = [
        f'{name} = {{ {kinds[name[0]]}, at = "pcc", phase = "{name[1:]}", input = "Dev1/ai{number}" }}'
        for number, name in enumerate(CHANNELS)
    ]
    path = folder / "plan.toml"
    path.write_text("\n".join([SITE, "[channels]", *channels, TEST, rest]), encoding="utf-8")
    return path
