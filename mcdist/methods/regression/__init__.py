"""Methods that solve for all coefficients at once: least squares and interpolation."""
