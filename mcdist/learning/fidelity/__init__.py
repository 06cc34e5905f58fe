"""Pursue a goal with runs at several fidelities."""
