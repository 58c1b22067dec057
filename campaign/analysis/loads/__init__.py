"""A load's impedance and linearity from its waveforms."""
