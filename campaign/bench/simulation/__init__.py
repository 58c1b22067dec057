"""The simulated bench of a plan."""

from campaign.bench.simulation.building import build_site, probes

__all__ = ["build_site", "probes"]
