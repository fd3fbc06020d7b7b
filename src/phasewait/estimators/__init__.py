"""Entropy production and its three estimators, each with its error."""
