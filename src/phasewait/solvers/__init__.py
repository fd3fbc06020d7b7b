"""From a network to its periodic state, its waiting times, σ and the estimators, with errors.

`solution.solve` picks `steady` or `driven`. `compiled/` solves ensembles, and `reference/` is the
independent check.
"""
