"""From a network to its periodic state, its waiting times, σ and the estimators, with errors.

`solution.solve` takes one network to `general/`, and `compiled/` solves ensembles. `stored/` makes
the arrays that are saved, and `reference/` is the independent check. The modules here are shared.

Some ideas are coded twice, such as the test that only the slowest mode of the one-period propagator
is left. `general/` compiles nothing and adapts its grids to any network. `compiled/` solves eight
networks at once, so its grids are fixed beforehand. Each solver checks the other in the tests.
"""
