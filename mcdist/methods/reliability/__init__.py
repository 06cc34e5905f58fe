"""Probabilities that limits are broken, and runs that are spent near those limits."""
