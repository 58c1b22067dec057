"""Campaigns from Python. docs/python.md describes these calls."""

from campaign.api.calls import import_recordings, replay
from campaign.api.stored import Campaign, load

__all__ = ["Campaign", "import_recordings", "load", "replay"]
