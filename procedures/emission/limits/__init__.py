"""Limits of harmonic distortion: the tables of the standards as data files, and the user's own."""
