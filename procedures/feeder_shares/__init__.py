"""From the currents of a bus to each feeder's share of its harmonics, and the utility's."""
