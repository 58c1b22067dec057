"""What tests and benchmarks share: stand-in devices, made-up sites and signals, and trials."""
