"""Least squares that chooses its own terms."""
