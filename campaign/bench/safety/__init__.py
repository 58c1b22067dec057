"""Who may switch what and when, and every way to the safe state."""
