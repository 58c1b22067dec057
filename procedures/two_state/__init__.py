"""Attribution with a known element, inserted in series or in parallel."""
