"""A released path. `campaign.sdk` has all of this."""

from campaign.analysis.uncertainty import Quantity
from campaign.results.findings import IN_THE_NOISE, Evaluation, Finding, Trace, Verdict

__all__ = ["IN_THE_NOISE", "Evaluation", "Finding", "Quantity", "Trace", "Verdict"]
