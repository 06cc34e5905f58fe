"""Write the input of MODFLOW 6 for one layer of 60 × 60 cells, and run it. `results` reads it."""

import math
import subprocess
import sys
from pathlib import Path
from typing import Any

CELLS, WIDTH = 60, 100.0
WELLS = (15, 24), (44, 36)  # rows and columns, from the north-west


def block(name: str, *lines: str) -> str:
    return "\n".join([f"BEGIN {name}", *lines, f"END {name}", ""])


def stresses(lines: list[str]) -> str:
    return block("DIMENSIONS", f"MAXBOUND {len(lines)}") + block("PERIOD 1", *lines)


def write(numbers: list[float]) -> None:
    upland, valley, channel, recharge, bed, north, south = numbers
    cells = range(1, CELLS + 1)

    def conductivity(row: int, column: int) -> float:
        if abs(row - 30 - 9 * math.sin(column / 9)) < 3:  # a buried river bed
            return channel
        return upland if column < 20 + row / 5 else valley

    rows = (" ".join(str(conductivity(row, column)) for column in cells) for row in cells)
    sizes = {"DELR": WIDTH, "DELC": WIDTH, "TOP": 100, "BOTM": 0}
    pumped = zip(WELLS, (north, south), strict=True)
    packages = {
        "dis": block("DIMENSIONS", "NLAY 1", f"NROW {CELLS}", f"NCOL {CELLS}")
        + block("GRIDDATA", *(f"{key}\nCONSTANT {size}" for key, size in sizes.items())),
        "ic": block("GRIDDATA", "STRT", "CONSTANT 55"),
        "npf": block("GRIDDATA", "ICELLTYPE", "CONSTANT 1", "K", "INTERNAL", *rows),
        "rch": block("OPTIONS", "READASARRAYS")
        + block("PERIOD 1", "RECHARGE", f"CONSTANT {recharge}"),
        "riv": stresses([f"1 {row} {CELLS} {52 - row / 20} {bed} 40" for row in cells]),
        "wel": stresses([f"1 {row} {column} {-rate}" for (row, column), rate in pumped]),
        "oc": block("OPTIONS", "HEAD FILEOUT aquifer.hds") + block("PERIOD 1", "SAVE HEAD LAST"),
    }
    others = {
        "nam": block("OPTIONS", "NEWTON")
        + block("PACKAGES", *(f"{kind}6 aquifer.{kind}" for kind in packages)),
        "tdis": block("DIMENSIONS", "NPER 1") + block("PERIODDATA", "1 1 1"),
        "ims": block("NONLINEAR", "OUTER_DVCLOSE 1e-7", "OUTER_MAXIMUM 100")
        + block(
            "LINEAR", "INNER_DVCLOSE 1e-9", "INNER_MAXIMUM 200", "LINEAR_ACCELERATION BICGSTAB"
        ),
    }
    for ending, text in (packages | others).items():
        Path(f"aquifer.{ending}").write_text(text)
    Path("mfsim.nam").write_text(
        block("TIMING", "TDIS6 aquifer.tdis")
        + block("MODELS", "GWF6 aquifer.nam aquifer")
        + block("EXCHANGES")
        + block("SOLUTIONGROUP 1", "IMS6 aquifer.ims aquifer")
    )


def results(folder: Path) -> dict[str, Any]:
    """The heads with their axes, and the lowest in a well."""
    import numpy as np  # here, so that a run does not wait for them
    import xarray

    heads = np.fromfile(folder / "aquifer.hds", "<f8", offset=52).reshape(CELLS, CELLS)
    centres = WIDTH * (np.arange(CELLS) + 0.5)
    return {
        "head": xarray.DataArray(heads, {"y": centres[::-1], "x": centres}, ("y", "x")),
        "well": min(heads[row - 1, column - 1] for row, column in WELLS),
    }


if __name__ == "__main__":
    write([float(word) for word in sys.argv[1:]])
    try:
        sys.exit(subprocess.run(["mf6"], check=False).returncode)
    except FileNotFoundError:
        sys.exit("mf6 is not on the PATH. Install MODFLOW 6, as conda-forge's modflow6.")
