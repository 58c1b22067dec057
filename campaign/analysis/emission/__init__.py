"""The quantities of an emission measurement, and their statistics over time."""
