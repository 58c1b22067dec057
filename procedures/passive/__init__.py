"""From natural fluctuations, or from known impedances, to verdicts without any switching."""
