"""Kinetics and entropy production from waiting times in periodically driven Markov networks.

The names below are the whole public API. They are imported on first use, because every cluster
job imports this package to parse the workflow, and should not wait for NumPy. Type checkers and
editors find them in `__init__.pyi`, which is also the list that the lazy loader reads.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
