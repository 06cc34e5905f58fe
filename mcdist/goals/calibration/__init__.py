"""Runs near the inputs that explain measurements, and the posterior of those inputs."""
