"""Steady heat flow in a pin fin that cools by convection and radiation: python3 fin.py INPUT

Finite differences and Newton's method for k T'' = (4/D) (h (T − air) + ε σ (T⁴ − air⁴)), with the
base held at its temperature and no flux through the tip.
"""

import sys
from pathlib import Path

CELLS = 400
STEFAN_BOLTZMANN = 5.670374419e-8


def solve(
    length: float,
    diameter: float,
    conductivity: float,
    convection: float,
    emissivity: float,
    base: float,
    air: float,
) -> list[float]:
    scale = 4 * (length / CELLS) ** 2 / (diameter * conductivity)
    radiation = emissivity * STEFAN_BOLTZMANN
    t = [base] * (CELLS + 1)
    for _ in range(50):
        # Eliminate from the tip, so that t[i] = slope[i] * t[i - 1] + offset[i].
        slope, offset = [0.0] * (CELLS + 2), [0.0] * (CELLS + 2)
        for i in range(CELLS, 0, -1):
            loss = scale * (convection + 4 * radiation * t[i] ** 3)
            gain = scale * (convection * air + radiation * (3 * t[i] ** 4 + air**4))
            pivot = 2 + loss - slope[i + 1]
            slope[i] = (2 if i == CELLS else 1) / pivot
            offset[i] = (gain + offset[i + 1]) / pivot
        before = t[-1]
        for i in range(1, CELLS + 1):
            t[i] = slope[i] * t[i - 1] + offset[i]
        if abs(t[-1] - before) < 1e-8:
            return t
    sys.exit("Newton's method did not converge")


if __name__ == "__main__":
    lines = (line.split("=") for line in Path(sys.argv[1]).read_text().splitlines())
    temperatures = solve(**{name.strip(): float(value) for name, value in lines})
    Path("temperature.txt").write_text("\n".join(map(repr, temperatures[:: CELLS // 20])))
