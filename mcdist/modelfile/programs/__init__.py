"""The keys of a model file that describe a program."""
