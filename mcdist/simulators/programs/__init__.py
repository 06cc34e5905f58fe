"""A model that is a program: one run for each point, in a folder of its own, with no shell."""
