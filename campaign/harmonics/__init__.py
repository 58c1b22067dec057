"""What only harmonic tests share: levels, limits, the plant's model, and the verdicts in words and tables."""
