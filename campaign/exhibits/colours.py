"""The one palette of the report and the view. Its colours are told apart with any colour vision."""

UTILITY_COLOUR, CUSTOMER_COLOUR = "#0b5fa5", "#e08214"
SIDE_COLOURS = {"utility": UTILITY_COLOUR, "customer": CUSTOMER_COLOUR}
INK, NEUTRAL_COLOUR, FAINT_COLOUR, ALARM_COLOUR = "#111827", "#6b7280", "#e5e7eb", "#b91c1c"
SERIES_COLOURS = ("#1b9e77", "#7b3294", "#c9a800", "#c51b7d", "#5ab4e5", "#8c6d31", "#374151", "#a6d854")
"""For feeders, channels, limits and the like. None is blue or orange, which mean the two sides."""


def series_colour(number: int) -> str:
    return SERIES_COLOURS[number % len(SERIES_COLOURS)]


def state_colour(number: int) -> str:
    """State I is grey."""
    return series_colour(number - 1) if number else NEUTRAL_COLOUR
