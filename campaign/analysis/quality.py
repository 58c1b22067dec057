"""The public name of the windows' flags."""

from campaign.analysis.spectrum.quality import Flag

__all__ = ["Flag"]
