"""Least squares that chooses its own terms."""

from mcdist.methods.adaptive.rounds import Adaptive, fit_data

__all__ = ["Adaptive", "fit_data"]
