"""A sum of products of tabulated factors, with its derivative in each factor."""

import numpy as np

from mcdist.compiled.jit import compiled
from mcdist.util.arrays import Array


@compiled
def products_and_slopes(factors: Array, columns: Array, coefficients: Array) -> tuple[Array, Array]:
    """From factors (t, k) to values (q, k) and slopes (t, q, k). Column 0 pads, and is 1."""
    count, outputs = factors.shape[1], coefficients.shape[1]
    values, slopes = np.zeros((outputs, count)), np.zeros((len(factors), outputs, count))
    others = np.empty(count)
    for j in range(len(columns)):
        for slot in range(columns.shape[1]):
            own = columns[j, slot]
            if own == 0 and slot > 0:
                break
            others[:] = 1
            for other in range(columns.shape[1]):
                if other != slot and columns[j, other] > 0:
                    row = factors[columns[j, other]]
                    for i in range(count):
                        others[i] *= row[i]
            for output in range(outputs):
                weight, slope = coefficients[j, output], slopes[own, output]
                for i in range(count):
                    slope[i] += weight * others[i]
                if slot == 0:
                    value, row = values[output], factors[own]
                    for i in range(count):
                        value[i] += weight * others[i] * row[i]
    return values, slopes
