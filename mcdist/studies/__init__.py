"""Study and model files, the sweep, and the built-in test functions."""
