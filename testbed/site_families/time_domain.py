"""The same converter, simulated sample by sample."""

import cmath
import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.signal import resample_poly

from testbed.site_families.per_unit import (
    NODE_RATE,
    OMEGA,
    RATE,
    A,
)


def simulate(site, state, seconds, settle=0.6):
    """The converter in the time domain, as space vectors: sampled control, one period of delay, PLL, dead time.

    In State I it runs again on a clean grid. That is the customer's share, and the difference is the utility's.
    """
    count, skip = round((seconds + settle + 0.05) * RATE), round(settle * RATE)
    keep, orders = slice(skip, skip + round(seconds * RATE)), site.orders
    time, nodes = np.arange(count) / RATE, np.arange((seconds + settle + 0.1) * NODE_RATE + 1) / NODE_RATE
    c, f, step = site.converter, site.frequency / 50, OMEGA / RATE
    grid = site.line + state.series * site.element_error[0]
    l2, r2 = c.l2 + grid.imag, c.r + grid.real
    node = np.array([c.damping, 1, -c.damping])  # The filter's voltage from bridge current, capacitor, grid current.
    a = np.array([(-node - [c.r, 0, 0]) / c.l1, np.array([1, 0, -1]) / c.c, (node - [0, 0, r2]) / l2])
    system = np.block([[a, np.array([[1 / c.l1], [0], [0]])], [np.zeros((1, 4))]])
    quarters = [expm(system * step * k / 4)[:3] for k in range(5)]
    pcc = np.array([grid.imag * a[2] + [0, 0, grid.real], [0, 0, 1]])
    signed = np.where(orders % 3 == 1, orders, -orders)
    background = CubicSpline(nodes, site.sources(state, nodes)[1] * site.background.sum(axis=1))(time)
    background = np.where(signed > 0, background, background.conj())

    def run(harmonics):
        # What the grid's source drives through the passive filter is known exactly; the loop adds the bridge's part.
        n = np.r_[1, signed] * f
        e = np.c_[np.ones(count), harmonics] * np.exp(1j * OMEGA * np.outer(time, n))
        forced = e @ np.array([np.linalg.solve(1j * k * np.eye(3) - a, [0, 0, -1 / l2]) for k in n])
        bridge = _control(site, c, quarters[4], forced, e.sum(axis=1) * (1 - grid.imag / l2), pcc[0], step)
        fine = np.stack([bridge @ (pcc @ quarter).T for quarter in quarters[:4]], axis=1).reshape(-1, 2)
        port = resample_poly(fine, 1, 4, window=("kaiser", 14)) + forced @ pcc.T
        port[:, 0] += e.sum(axis=1) * (1 - grid.imag / l2)
        return port[keep].T

    def spectrum(waves):
        window = np.hanning(waves.shape[1])
        return (waves * window) @ np.exp(-1j * OMEGA * f * np.outer(time[keep], signed)) / window.sum()

    waves = run(background)
    if state.number:
        return waves, None
    clean = run(0 * background)
    shares = np.stack([spectrum(waves - clean), spectrum(clean)], axis=-1)
    secant = -shares[0, :, 0] / shares[1, :, 0]
    site.simulated_impedances = dict(zip(orders, np.where(signed > 0, secant, secant.conj()), strict=False))
    return waves, list(abs(shares)[:, :, None].repeat(3, axis=2))


def _control(site, c, transition, forced, feedthrough, pcc, step):
    """For each period, the bridge's part of the three states, and the bridge's voltage."""
    (a0, a1, a2, a3), (b0, b1, b2, b3), (c0, c1, c2, c3) = transition.tolist()
    p0, p1, p2 = pcc.tolist()
    x, y, z = (np.array([0, 1, 0]) - forced[0]).tolist()
    command, integral, filtered, angle, speed, level = 1 + 0j, 1 - c.forward + 0j, 1 + 0j, 0.0, 1.0, 1.0
    smooth, ahead, turn, rows = 1 - math.exp(-c.corner * step), cmath.exp(1.5j * step), complex(A), []
    for k, ((fx, fy, fz), through) in enumerate(zip(forced.tolist(), feedthrough.tolist(), strict=False)):
        i1, vc, i2 = x + fx, y + fy, z + fz
        # Ripple rounds the square wave off within 3 % of the rated current.
        signs = [math.tanh((i1 * by).real / 0.03) for by in (1, turn.conjugate(), turn)]
        u = command - c.dead_time * 2 / 3 * (signs[0] + signs[1] * turn + signs[2] * turn.conjugate())
        rows.append((x, y, z, u))
        x, y, z = (
            a0 * x + a1 * y + a2 * z + a3 * u,
            b0 * x + b1 * y + b2 * z + b3 * u,
            c0 * x + c1 * y + c2 * z + c3 * u,
        )
        frame = cmath.exp(-1j * angle)
        v, i = (vc + c.damping * (i1 - i2)) * frame, i1 * frame
        level += (abs(p0 * i1 + p1 * vc + p2 * i2 + through) - level) * 10 / RATE
        wanted = min(1, k / 400) * complex(site.power, site.droop * (level - 1) - site.reactive) / level + 1j * c.c
        integral += c.ki * step * (wanted - i)
        filtered += smooth * (v - filtered)
        command = (c.kp * (wanted - i) + integral + 1j * c.l1 * i + c.forward * filtered) * ahead / frame
        speed += c.pll**2 * step * v.imag
        angle += step * (speed + 1.4 * c.pll * v.imag)
    if not abs(wanted - i) < 0.2:
        raise ValueError("the converter is unstable on this site")
    return np.array(rows)
