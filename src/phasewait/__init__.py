"""Kinetics and entropy production from waiting times in periodically driven Markov networks."""

__version__ = "0.1.0"
