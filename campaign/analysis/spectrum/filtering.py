"""Passes mains signals through responses that are given over frequency, block by block."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from campaign.analysis.arrays import ComplexArray, RealArray

MARGIN = 0.2
"""Seconds over which a response may ring."""
LONGEST_BLOCK = 1 << 16


def filtered(
    samples: RealArray, response: Callable[[RealArray], ComplexArray], sample_rate: float, mains: float
) -> RealArray:
    """`response` gives a matrix shaped (output, channel, frequency).

    Beyond its ends the block is continued by its own cycles, which fade out, so that the ends hardly ring.
    """
    from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

    count, margin = samples.shape[1], round(MARGIN * sample_rate)
    # Several cycles may come nearer to a whole number of samples than one.
    lengths = np.arange(1, max(2, min(4, int(count * mains / sample_rate) + 1))) * sample_rate / mains
    period = max(1, min(count, round(lengths[np.argmin(abs(lengths - lengths.round()).round(6))])))
    steps, fade = np.arange(margin), np.cos(np.linspace(0, np.pi / 2, margin)) ** 2
    before = (samples[:, period - 1 - steps % period] * fade)[:, ::-1]
    after = samples[:, count - period + steps % period] * fade
    length = next_fast_len(count + 2 * margin, real=True)
    spectra = rfft(np.concatenate([before, samples, after], axis=1), length)
    outputs = np.einsum("ocf,cf->of", response(rfftfreq(length, 1 / sample_rate)), spectra)
    return np.asarray(irfft(outputs, length)[:, margin : margin + count])


def surrounded(blocks: Iterable[RealArray], sample_rate: float) -> Iterator[tuple[RealArray, slice]]:
    """A gapless stream in parts, each with the samples around it and its own place among them."""
    margin = round(MARGIN * sample_rate)
    held: RealArray | None = None
    first = 0
    for block in blocks:
        held = block if held is None else np.concatenate([held, block], axis=1)
        while held.shape[1] > (stop := first + max(LONGEST_BLOCK, margin)) + margin:
            yield held[:, : stop + margin], slice(first, stop)
            held, first = held[:, stop - margin :], margin
    if held is not None:
        yield held, slice(first, None)
