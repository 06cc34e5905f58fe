"""Calling the user's function or program, and checking what comes back."""
