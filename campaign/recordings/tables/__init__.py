"""Analysers' tables of harmonics."""
