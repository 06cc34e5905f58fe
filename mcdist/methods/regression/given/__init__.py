"""Surrogates from runs in any design, with an account of what the design cannot show."""
