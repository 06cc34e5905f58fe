"""Least squares on more terms than points, each held back by its singular value."""
