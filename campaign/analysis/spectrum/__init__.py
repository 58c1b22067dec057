"""From samples to the phasors, groups and flags of windows that follow the mains."""
