"""The one palette of the report and the view. Its colours are told apart with any colour vision."""

UTILITY, CUSTOMER = "#0b5fa5", "#e08214"
SIDES = {"utility": UTILITY, "customer": CUSTOMER}
INK, NEUTRAL, FAINT, ALARM = "#111827", "#6b7280", "#e5e7eb", "#b91c1c"
SERIES = ("#1b9e77", "#7b3294", "#c9a800", "#c51b7d", "#5ab4e5", "#8c6d31", "#374151", "#a6d854")
"""For feeders, states, limits and the like. None is blue or orange, which mean the two sides."""
CONDUCTORS = ("#b3541e", INK, SERIES[0], "#3b82f6")
"""L1, L2, L3 and N, near the colours of their insulation."""


def series(number: int) -> str:
    return SERIES[number % len(SERIES)]


def state(number: int) -> str:
    """State I is grey."""
    return series(number - 1) if number else NEUTRAL
