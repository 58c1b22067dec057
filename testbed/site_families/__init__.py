"""Seeded 20 kV sites with a known answer. They share no code with the simulated bench or the analysis."""
