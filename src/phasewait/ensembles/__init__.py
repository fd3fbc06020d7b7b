"""Many networks at once: sweeps, the audit and the search."""
