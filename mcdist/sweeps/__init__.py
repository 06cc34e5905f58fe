"""A study's grid, its cells, and the test functions."""
