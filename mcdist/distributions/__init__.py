"""The law of one input: its description, its quantiles and its orthonormal polynomials."""
