"""Ternary injection: from waveforms to findings, and the same estimates while the bench records."""
