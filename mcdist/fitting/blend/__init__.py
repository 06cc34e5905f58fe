"""Stacking polynomial chaos with Gaussian processes, and calibrating the result."""
