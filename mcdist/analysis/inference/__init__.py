"""Bayesian inference of the inputs: measurements, their likelihood, and a sampler."""
