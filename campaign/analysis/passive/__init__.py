"""Impedances and sources from the harmonics' own fluctuations."""
