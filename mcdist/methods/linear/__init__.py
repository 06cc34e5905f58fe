"""Methods that solve for a fixed set of terms: least squares, sparse grids and the spline."""
