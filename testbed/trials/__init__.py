"""Trials with a known answer. The tests run a few cases of each, and the benchmarks many."""
