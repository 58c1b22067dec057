"""Who causes a harmonic, from the mean phasors of steady states."""
