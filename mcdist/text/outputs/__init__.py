"""Finding numbers in what a solver wrote. No reader holds a whole file."""
