"""Small pieces of English that messages and the report share."""

import re
from collections.abc import Iterable
from itertools import groupby

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Without the characters that would command a terminal, or turn a line's direction."""
    return _CONTROLS.sub("\ufffd", text)


def clipped(text: str, length: int) -> str:
    """In the middle, since a line's end often holds its value or state."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[len(text) - (length - 1) // 2 :]}"


def listing(items: Iterable[object]) -> str:
    """As in "a, b and c"."""
    words = [str(item) for item in items]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def orders_text(orders: Iterable[int]) -> str:
    """As in "order 5" or "orders 2 to 4, 6 and 8"."""
    numbers = sorted({int(order) for order in orders})
    parts: list[str] = []
    for _, members in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [number for _, number in members]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    return f"order{'s' if len(numbers) > 1 else ''} {listing(parts)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:].rstrip('.')}."


def figure(value: float, digits: int = 3) -> str:
    """Significant digits without an exponent; a dash for what is unknown."""
    if value != value:
        return "–"
    if abs(value) == float("inf"):
        return "∞"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{min(max(digits - 1 - exponent, 0), 6)}f}" if value else "0"


def with_prefix(value: float, unit: str, digits: int = 3) -> str:
    """As in "20.0 kV"."""
    size, prefix = prefix_of(value)
    return f"{figure(value / size, digits)} {prefix}{unit}"


def prefix_of(value: float) -> tuple[float, str]:
    steps = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"))
    return next((step for step in steps if abs(value) >= 0.9995 * step[0]), (1.0, ""))


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    if minutes < 60:
        return f"{round(seconds) // 60} min {round(seconds) % 60} s"
    return (
        f"{minutes // 60} h {minutes % 60} min" if minutes < 2880 else f"{minutes // 1440} d {minutes % 1440 // 60} h"
    )
