"""Propagators U(s, t) of the master equation, as sums of positive terms however stiff the rates."""
