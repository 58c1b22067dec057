"""Limits of harmonic distortion: the standards' tables as data files, allocations to a plant, and the user's own."""
