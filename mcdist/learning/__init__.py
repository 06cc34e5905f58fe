"""Active learning: the one loop over rounds of runs, and its first goal, accuracy."""
