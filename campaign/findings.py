"""A released path. `campaign.sdk` has these names too."""

from campaign.results.findings import Evaluation, Finding, Quantity, Trace

__all__ = ["Evaluation", "Finding", "Quantity", "Trace"]
