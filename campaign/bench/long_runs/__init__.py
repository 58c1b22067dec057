"""What runs beside a long test: its phasors, its tally and the thinning of its samples."""
