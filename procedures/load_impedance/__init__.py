"""From a load's waveforms to its R(t), L(t) and a verdict on its linearity."""
