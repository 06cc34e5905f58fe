"""Tell where runs of the model fail, or that they fail at random."""
