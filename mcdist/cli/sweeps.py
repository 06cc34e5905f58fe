"""The analyst's commands."""

import sys
from pathlib import Path

import click

from mcdist.cli import options
from mcdist.cli.outcomes import FAILED, say
from mcdist.util.imports import uncollected


@click.command()
@click.argument("study", type=options.PATH)
@click.option("--out", type=options.PATH, required=True, help="The Zarr store to write.")
@options.reuse
@options.where
def sweep(study: Path, out: Path, reuse: bool, connect: options.Connect) -> None:
    """Run a study's grid. Run it again to resume or extend it.

    \b
    Example:
      mcdist sweep study.toml --out study.zarr --workers 2
    """
    from mcdist.parallel.clusters import forks

    if click.get_current_context().params["workers"]:
        forks.start_server("mcdist.sweeps.preload")
    with uncollected():
        from mcdist.reports import text
        from mcdist.sweeps.study import Study
        from mcdist.sweeps.sweeping import run_study

    failed = run_study(Study.read(study), out, connect, reuse, None)
    click.echo(text.describe(out, most_rows=60))
    if failed:
        say(f"Error: {failed:,} cells failed. The same command tries them again.")
        sys.exit(FAILED)


@click.command()
@click.option("--space", default="mixed-torus", help="mixed-torus, mixed-cube or isotropic-torus.")
@click.option("-d", type=int, required=True, help="The dimension.")
@click.option("-r", type=int, required=True, help="The smoothness.")
@click.option("--weights", metavar="LIST", help="Product weights in (0, 1], such as 1,0.5,0.1.")
@click.option("--decay", type=float, metavar="A", help="Instead of --weights: the weights j^-A.")
@click.option("-n", type=float, metavar="N", help="The budget, such as 1e6.")
@click.option("--error", type=float, help="Instead of -n: find the least budget for this error.")
@click.option("--method", help="By default optimized.")
@click.option("--order", help="For multilevel: a number, or 'preasymptotic'.")
@click.option(
    "--job", type=click.Choice(["approximate", "integrate"], False), default="approximate"
)
def plan(
    space: str,
    d: int,
    r: int,
    weights: str | None,
    decay: float | None,
    n: float | None,
    error: float | None,
    method: str | None,
    order: str | None,
    job: str,
) -> None:
    """Show the levels and the exact worst-case error, before any value is computed.

    \b
    Example:
      mcdist plan --space mixed-torus -d 500 -r 8 -n 1e6
      mcdist plan -d 4 -r 2 --error 1e-6
      mcdist plan -d 1000 -r 2 --decay 2 -n 1e5
    """
    from mcdist.api import planning
    from mcdist.methods.names import look_up
    from mcdist.spaces.stored import sobolev

    chosen = None if method is None else look_up(method)
    if order is not None:
        try:
            value: float | str = float(order)
        except ValueError:
            value = order
        chosen = look_up({"name": method or "multilevel", "order": value})
    built = sobolev(space.lower(), d, r, _weights(weights, decay))
    click.echo(planning.plan(built, n, error=error, method=chosen, job=job))


def _weights(text: str | None, decay: float | None) -> list[float] | dict[str, float] | None:
    if text is None:
        return None if decay is None else {"decay": decay}
    if decay is not None:
        raise ValueError("Give either --weights or --decay, not both.")
    try:
        return [float(entry) for entry in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        raise ValueError(
            f"--weights takes numbers such as 1,0.5,0.1, not {text!r}. For j^−2, give --decay 2."
        ) from None
