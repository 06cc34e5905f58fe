"""The public functions, and the checked problem that they all go through."""
