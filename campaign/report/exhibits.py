"""A released path. `campaign.sdk` has all of this."""

from campaign.exhibits import colours
from campaign.exhibits.kinds import Chart, Exhibit, Method, Paragraph, Table

__all__ = ["CUSTOMER_COLOUR", "NEUTRAL_COLOUR", "UTILITY_COLOUR", "Chart", "Exhibit", "Method", "Paragraph", "Table"]
UTILITY_COLOUR, CUSTOMER_COLOUR, NEUTRAL_COLOUR = colours.UTILITY, colours.CUSTOMER, colours.NEUTRAL
