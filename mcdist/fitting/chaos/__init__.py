"""Sparse polynomial chaos: ridge regression with a hierarchical prior on each coefficient."""
