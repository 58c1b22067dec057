"""Impedances and sources from an injected sequence."""
