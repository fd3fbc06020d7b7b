"""The independent check: the paper's method, with SciPy's integrators.

It shares no code with the other solvers, but some algorithms: docs/method.md lists them.
"""
