"""The command that finds the best design."""

from pathlib import Path
from typing import Any

import click

from mcdist.cli import options
from mcdist.cli.results import show_fit


@click.command()
@click.argument("model", type=options.PATH)
@click.option("-n", type=float, metavar="N", required=True, help="The most runs for it.")
@options.out
@click.option(
    "--tolerance",
    type=float,
    help="Stop once more runs would gain less than this share of the value.",
)
@options.data
@options.skip
@options.reuse
@options.round_size
@options.where
def optimize(
    model: Path,
    n: float,
    out: Path,
    tolerance: float | None,
    data: Path | None,
    skip_failed: bool,
    reuse: bool,
    round_size: int | None,
    connect: options.Connect,
) -> None:
    """Find the best design that is safe enough.

    The model file has inputs such as { design = [4, 6] }, an output to minimize or maximize, and a
    risk for each of its [limits]. If --out holds a fit, its runs are used too. Run it again to
    resume, or with a larger N to go on, also for other limits or risks.

    \b
    Example:
      mcdist optimize sizing.toml -n 40 --out sizing.zarr
    """
    from mcdist.modelfile import fitting

    how: dict[str, Any] = {"skip": skip_failed, "reuse": reuse, "round_size": round_size}
    fitting.fit_model(model, n, data, out, connect, tolerance=tolerance, optimizes=True, **how)
    show_fit(out)
