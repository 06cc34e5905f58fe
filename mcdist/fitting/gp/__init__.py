"""Training a Gaussian process: its hyperparameters by maximum a posteriori."""
