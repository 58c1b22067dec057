"""Stand-in devices that the real drivers talk to through their real libraries."""
