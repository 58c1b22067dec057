"""A first plan from a recording."""
