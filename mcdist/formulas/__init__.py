"""A function as a graph of a few operations, from which its gradient and its exports come."""
