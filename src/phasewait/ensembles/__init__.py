"""Many networks at once: the compiled solver, sweeps, the audit and the search."""
