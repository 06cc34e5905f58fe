"""Tables and solvers' output, with one reading of numbers."""
