"""Writes a site as an import: plan.toml, one COMTRADE recording a state, and truth.json.

The truth is found by superposition in State I, for each order and phase, as rms values over the record:

    current_ratio |Iu/Ic| = PCC voltage from the utility's harmonic sources alone / from the customer's alone
    voltage_ratio |Vu/Vc| = PCC current from the utility's harmonic sources alone / from the customer's alone

For one linear phase these are exactly the Thevenin and Norton ratios. They stay defined where phases or orders couple.
Zu and Zc are in ohms, for the order's usual sequence (the positive one for multiples of 3). In the time
domain, Zc is -V/I of the utility's share.
"""

import cmath
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from testbed.site_families.families import FAMILIES
from testbed.site_families.per_unit import (
    OMEGA,
    PHASES,
    RATE,
    VOLTAGE,
    usual_sequence,
)
from testbed.site_families.site import Site


def write_comtrade(path, names, samples):
    """`samples` is shaped (sample, channel), in volts and amperes."""
    count, channels = samples.shape
    lines = ["site,generator,2013", f"{channels},{channels}A,0D"]
    lines += [f"{k + 1},{name},,,{'V' if name[0] == 'U' else 'A'},1,0,0,-1e9,1e9,1,1,P" for k, name in enumerate(names)]
    lines += ["50", "1", f"{RATE},{count}", *["01/06/2026,12:00:00.000000"] * 2, "FLOAT32", "1", "0,0", "0,0"]
    path.with_suffix(".cfg").write_text("\r\n".join(lines) + "\r\n")
    rows = np.zeros(count, [("number", "<u4"), ("time", "<u4"), ("values", "<f4", channels)])
    rows["number"], rows["time"], rows["values"] = np.arange(count) + 1, np.arange(count) * 1e6 / RATE, samples
    rows.tofile(path.with_suffix(".dat"))


def plan_text(site, title, names, returns):
    """What a careful user would state: the short-circuit power within 10 %, class 0.5 transducers, elements to 1 %."""
    stated = site.rating * site.scr * site.stream(6).uniform(0.9, 1.1)
    lines = [f'title = "{title}"', "simulated_recordings = true", "", "[site]", "frequency = 50"]
    lines += [f"voltage = {VOLTAGE:.0f}", "phases = 3", f"rated_power = {site.rating:.0f}"]
    lines += [f"short_circuit_power = {stated:.0f}", "", "[transducers.class05]"]
    lines += ["accuracy = { gain = 0.5, phase = 0.3 }", "", "[channels]"]
    for name in names:
        kind = '"voltage"' if name[0] == "U" else '"current", towards = "utility"'
        place = "injector" if name[0] == "J" else "pcc"
        lines.append(f'{name} = {{ quantity = {kind}, at = "{place}", phase = "{name[1:]}", transducer = "class05" }}')
    lines += ["", "[[tests]]", f'procedure = "{site.procedure}"', f"orders = {site.orders.tolist()}"]
    for state in site.states:
        lines += ["", "[[tests.states]]", f'name = "{state.name}"', f'file = "{state.name}.cfg"']
        if returns and not state.number:
            lines.append('again = "again.cfg"')
        if z := state.series * site.base:
            lines.append(f"series = {{ resistance = {z.real:.6g}, inductance = {z.imag / OMEGA:.6g}, tolerance = 1 }}")
        if b := state.parallel / site.base:
            lines.append(f"parallel = {{ resistance = {0.035 / b:.6g}, capacitance = {b / OMEGA:.6g}, tolerance = 1 }}")
        if site.procedure == "switching" and state.number:
            lines.append(f'switched = "{"customer" if state.bank else "utility"}"')
    return "\n".join(lines) + "\n"


def write_site(family, seed, folder, procedure="series-impedance", taps=1, seconds=None, returns=False):
    """Writes the folder and returns the site. `returns` adds a last visit to State I."""
    site, folder = Site(FAMILIES[family], seed, procedure, taps), Path(folder)
    if site.family.time_domain and procedure != "series-impedance":
        raise ValueError("the time-domain families are for series-impedance only")
    phases = 3 if site.family.three_phases or procedure == "pulse-injection" else 1
    seconds = seconds or (60 if procedure == "passive" else 3 if phases == 3 else 4)
    names = [kind + phase for kind in "UIJ"[: 2 + (procedure == "pulse-injection")] for phase in PHASES[:phases]]
    scales = np.array([1, 1 / site.base, 1 / site.base]) * VOLTAGE / math.sqrt(3)
    folder.mkdir(parents=True, exist_ok=True)
    for state in site.states + [replace(site.states[0], name="again", number=len(site.states))] * returns:
        samples, shares = site.record(state, seconds, phases)
        write_comtrade(
            folder / state.name, names, np.hstack([x * scale for x, scale in zip(samples, scales, strict=False)])
        )
        if not state.number:
            voltage, current = shares

    def ohms(z):
        return {"abs": abs(z) * site.base, "deg": math.degrees(cmath.phase(z))}

    rows = [
        {
            "order": int(h),
            "phase": PHASES[p],
            "voltage_ratio": current[k, p, 0] / current[k, p, 1],
            "current_ratio": voltage[k, p, 0] / voltage[k, p, 1],
            "utility_impedance": ohms(site.grid_impedance(h * site.frequency / 50)),
            "customer_impedance": ohms(
                site.simulated_impedances.get(h)
                or 1 / site.plant_admittances(h * site.frequency / 50)[usual_sequence(h)]
            ),
        }
        for k, h in enumerate(site.orders)
        for p in range(phases)
    ]
    (folder / "truth.json").write_text(json.dumps(rows, indent=1))
    (folder / "plan.toml").write_text(plan_text(site, f"{family}, seed {seed}", names, returns))
    return site
