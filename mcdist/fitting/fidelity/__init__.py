"""Runs at several fidelities: coarse ones are corrected, and then fitted like fine ones."""
