"""Samples from the digitizer, with the plan's limits checked as they arrive."""
