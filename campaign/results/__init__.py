"""The typed document that an evaluation ends in, and that every output starts from."""
