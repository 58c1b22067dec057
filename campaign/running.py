"""A released path. `campaign.sdk` has this name too."""

from campaign.exhibits.running import Running

__all__ = ["Running"]
