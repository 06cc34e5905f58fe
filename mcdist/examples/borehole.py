import numpy as np


def flow(x):
    radius, influence, upper, upper_head, lower, lower_head, length, conductivity = x.T
    spread = np.log(influence / radius)
    resistance = spread * (1 / upper + 1 / lower) + 2 * length / (radius**2 * conductivity)
    return 2 * np.pi * (upper_head - lower_head) / resistance
