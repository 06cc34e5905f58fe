"""Least squares that chooses its own terms."""

from mcdist.methods.adaptive.rounds import Adaptive

__all__ = ["Adaptive"]
