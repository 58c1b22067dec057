"""Ports, verdicts, advice and exhibits that several procedures use."""
