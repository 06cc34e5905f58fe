"""Polynomials and kernels on a learned scale, weighted by cross-validation."""
