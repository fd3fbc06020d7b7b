"""Figures: those of the paper, and those that the commands draw."""
