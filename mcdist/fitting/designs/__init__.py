"""Polynomial chaos on runs in any design, and what that design cannot show."""
