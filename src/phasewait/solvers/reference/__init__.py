"""An independent check: the paper's own method on SciPy, sharing no numerics with the solver."""
