"""The independent check: the paper's method on SciPy.

It shares no code with the other solvers, but some algorithms: docs/method.md lists them.
"""
