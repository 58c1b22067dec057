"""A released path. `campaign.sdk` has these names too."""

from campaign.exhibits.colours import CUSTOMER_COLOUR, NEUTRAL_COLOUR, UTILITY_COLOUR
from campaign.exhibits.kinds import Chart, Exhibit, Method, Paragraph, Table

__all__ = ["CUSTOMER_COLOUR", "NEUTRAL_COLOUR", "UTILITY_COLOUR", "Chart", "Exhibit", "Method", "Paragraph", "Table"]
