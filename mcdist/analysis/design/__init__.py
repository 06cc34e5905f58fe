"""From a surrogate to the best design that keeps its risks: reliability-based optimisation."""
