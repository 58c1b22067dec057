"""PQDIF (IEEE 1159.3), which power-quality recorders export."""
