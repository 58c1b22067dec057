"""The wiring check: it reads the live bench, and switches nothing."""
