"""The compiled solver for ensembles: eight smoothly driven networks at a time."""
