"""`harmonic_phasors` beside a bare FFT and beside pqopen-lib."""

import numpy as np
import scipy.fft
from threadpoolctl import threadpool_limits

from benchmarks.performance.measuring import cpu_seconds, table
from campaign.analysis import harmonic_phasors
from testbed.signals import mains_phase, rich_phasors, vector_error, waves

RATE, SECONDS, ROUNDS = 50_000, 60, 9
TRUTH = rich_phasors(channels=6)


def section() -> str:
    samples = _signal(RATE)
    windows = samples.reshape(len(samples), -1, RATE // 5)
    contenders = (
        lambda: scipy.fft.rfft(windows),
        lambda: harmonic_phasors(samples, RATE, 50),
        lambda: _pqopen(samples),
    )
    with threadpool_limits(1):
        fft, ours, peer = np.min([[cpu_seconds(run) for run in contenders] for _ in range(ROUNDS)], axis=0)
    errors = [100 * vector_error(harmonic_phasors(_signal(rate), rate, 50).values, TRUTH) for rate in (RATE, 12_800)]
    peer_error = 100 * np.abs(_pqopen(samples)[5:, 1:50] / np.abs(TRUTH[0, 1:]) - 1).max()
    rows = [
        ("Bare float32 `scipy.fft.rfft`", f"{SECONDS / fft:,.0f}", "1", "–"),
        (
            "`harmonic_phasors`, with noise and flags",
            f"{SECONDS / ours:,.0f}",
            f"{ours / fft:.1f}",
            f"{errors[0]:.4f} % (vector); {errors[1]:.4f} % at 12.8 kS/s",
        ),
        ("pqopen-lib `PowerSystem`", f"{SECONDS / peer:,.0f}", f"{peer / fft:.0f}", f"{peer_error:.1f} % (magnitude)"),
    ]
    return f"""## Phasors

{SECONDS} s on one thread; the least CPU time of {ROUNDS} rounds.
The mains swings by ±0.05 Hz around 49.9 Hz every 5 s. Each order to 49 has 0.3 % of the fundamental, the voltages' 5th
has 5 % and the currents' 7th 10 %. An error is the largest of any window and order, over that order's own size.
pqopen-lib is fed a second at a time and also computes rms values and power; its error is that of the first voltage
after its first second.

{table(("What", "Times real time", "In bare FFTs", "Largest error"), rows)}
"""


def _signal(rate):
    return waves(mains_phase(rate, SECONDS, 49.9, swing=0.05), TRUTH).astype(np.float32)


def _pqopen(samples):
    """The first voltage's harmonic subgroups, shaped (window, order)."""
    try:
        from daqopen.channelbuffer import AcqBuffer
        from pqopen.powersystem import PowerSystem
    except ImportError:
        raise SystemExit("This part needs pqopen-lib: pip install -e '.[benchmark]'") from None

    buffers = [AcqBuffer(size=4 * RATE) for _ in samples]
    system = PowerSystem(zcd_channel=buffers[0], input_samplerate=RATE)
    for voltage, current in zip(buffers[::2], buffers[1::2], strict=True):
        system.add_phase(voltage, current)
    system.enable_harmonic_calculation(50)
    for first in range(0, samples.shape[1], RATE):
        for buffer, channel in zip(buffers, samples, strict=True):
            buffer.put_data(channel[first : first + RATE])
        system.process()
    return system.output_channels["U1_H_rms"].read_data_by_acq_sidx(0, samples.shape[1])[0]
