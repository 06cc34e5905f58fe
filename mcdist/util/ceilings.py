"""The largest problems that are accepted. docs/reference.md lists them for users."""

DIMENSION = 10_000
SMOOTHNESS = 32
BUDGET = 1_000_000_000
TERMS = 10_000_000
OUTPUTS = 1_000_000
CELLS = 2_000_000
RANK = 100_000_000  # of a singular value
NUMBERS = 1_000_000_000  # in one array that a call returns: 8 GB
