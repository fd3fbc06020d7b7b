"""The independent check: the paper's method on SciPy, sharing no code with the other solvers."""
