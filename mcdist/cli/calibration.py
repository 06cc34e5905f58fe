"""The command that calibrates a model to measurements."""

from pathlib import Path
from typing import Any

import click

from mcdist.cli import options
from mcdist.cli.results import show_fit


@click.command()
@click.argument("model", type=options.PATH)
@click.option(
    "--measured", type=options.PATH, required=True, metavar="FILE", help="A table of measurements."
)
@click.option("-n", type=float, metavar="N", required=True, help="The most runs for it.")
@options.out
@click.option(
    "--tolerance",
    type=float,
    help="Stop once the surrogate's uncertainty moves the posterior by this share of its spread.",
)
@options.data
@options.skip
@options.reuse
@options.round_size
@options.where
def calibrate(
    model: Path,
    measured: Path,
    n: float,
    out: Path,
    tolerance: float | None,
    data: Path | None,
    skip_failed: bool,
    reuse: bool,
    round_size: int | None,
    connect: options.Connect,
) -> None:
    """Find the inputs that explain measurements, and what the model then predicts.

    The table has a column for each measured output, and a row for each repetition, or for each
    place on a curve's axis. The noise comes from [noise] in the model file, or is inferred. If
    --out holds a fit, its runs are used too. Run it again to resume, or with a larger N to go on.

    \b
    Example:
      mcdist calibrate plate.toml --measured plate-tests.csv -n 40 --out plate.zarr
    """
    from mcdist.modelfile import fitting

    how: dict[str, Any] = {"skip": skip_failed, "reuse": reuse, "round_size": round_size}
    fitting.fit_model(model, n, data, out, connect, tolerance=tolerance, measured=measured, **how)
    show_fit(out)
