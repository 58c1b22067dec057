"""The core: pure functions on arrays, with no files, hardware, plan or printing."""

from campaign.analysis.spectrum.phasors import Phasors, harmonic_phasors

__all__ = ["Phasors", "harmonic_phasors"]
