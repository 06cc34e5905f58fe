"""Finding caps, kinks and jumps in one output, and the regime of each run."""
