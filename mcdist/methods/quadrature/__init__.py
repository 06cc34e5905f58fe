"""Methods for the mean alone."""
