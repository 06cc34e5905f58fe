import numpy as np

WIDTH = 0.04


def deflection(x: np.ndarray) -> np.ndarray:
    """x has one row for each point, and one column for each input in the order of beam.toml."""
    load, length, modulus, height = x.T
    return np.asarray(1000 * 4 * load * length**3 / (modulus * WIDTH * height**3))
