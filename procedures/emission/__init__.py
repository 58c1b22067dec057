"""From a long record to tables by power bin and verdicts against limits."""
