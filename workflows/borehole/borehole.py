import numpy as np


def flow(x: np.ndarray) -> np.ndarray:
    radius, influence, upper, upper_head, lower, lower_head, length, conductivity = x.T
    spread = np.log(influence / radius)
    resistance = spread * (1 / upper + 1 / lower) + 2 * length / (radius**2 * conductivity)
    return np.asarray(2 * np.pi * (upper_head - lower_head) / resistance)
