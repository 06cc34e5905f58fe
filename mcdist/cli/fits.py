"""The commands that learn a model and list its runs."""

import sys
from pathlib import Path
from typing import Any

import click

from mcdist.cli import options
from mcdist.cli.results import show_fit


@click.command()
@click.argument("model", type=options.PATH)
@click.option("-n", type=float, metavar="N", help="The most new runs of the model.")
@options.out
@click.option("--tolerance", type=float, help="Stop once the estimated error is this small.")
@options.data
@options.skip
@options.reuse
@options.round_size
@options.where
def fit(
    model: Path,
    n: float | None,
    out: Path,
    tolerance: float | None,
    data: Path | None,
    skip_failed: bool,
    reuse: bool,
    round_size: int | None,
    connect: options.Connect,
) -> None:
    """Learn a model. Run it again to resume, or with a larger n to go on.

    With --data it starts from runs that you have. Without -n it then runs nothing.

    \b
    Example:
      mcdist fit beam.toml -n 500 --out beam.zarr --workers 2
      mcdist fit beam.toml --data runs.csv --out table.zarr
    """
    if n is None and not data:
        raise click.UsageError("Give -n for new runs, --data for runs that you have, or both.")
    from mcdist.modelfile import fitting

    if data and not n:
        fitting.fit_table(model, data, out)
    else:
        how: dict[str, Any] = {"skip": skip_failed, "reuse": reuse, "round_size": round_size}
        fitting.fit_model(model, n or 0, data, out, connect, tolerance=tolerance, **how)
    show_fit(out)


@click.command()
@click.argument("model", type=options.PATH)
@click.option("-n", type=float, metavar="N", required=True, help="The most runs near the limits.")
@options.out
@click.option(
    "--tolerance", type=float, help="Stop once the interval is this share of the probability wide."
)
@options.data
@options.skip
@click.option("--count-failed", is_flag=True, help="Count a run that fails as a broken limit.")
@options.reuse
@options.round_size
@options.where
def probability(
    model: Path,
    n: float,
    out: Path,
    tolerance: float | None,
    data: Path | None,
    skip_failed: bool,
    count_failed: bool,
    reuse: bool,
    round_size: int | None,
    connect: options.Connect,
) -> None:
    """Find the probability that a model breaks its [limits], from runs near them.

    If --out holds a fit, its runs are used, and N more are added. Run it again to resume. To go on,
    also for other limits, give a larger N: it counts all runs near the limits.

    \b
    Example:
      mcdist probability beam.toml -n 60 --out beam.zarr
    """
    from mcdist.modelfile import fitting

    how: dict[str, Any] = {"skip": skip_failed, "reuse": reuse, "round_size": round_size}
    how |= {"near_limits": True, "count_failed": count_failed}
    fitting.fit_model(model, n, data, out, connect, tolerance=tolerance, **how)
    show_fit(out)


@click.command()
@click.argument("fit", type=options.PATH)
def runs(fit: Path) -> None:
    """Print every run of a fit as CSV: its inputs, its outputs, and why it failed, if it did.

    The fit may be unfinished. `mcdist fit --data` reads the table back.

    \b
    Example:
      mcdist runs beam.zarr > runs.csv
    """
    from mcdist.api.earlier import stored_runs
    from mcdist.results.runs import free_name
    from mcdist.text.tables import writing
    from mcdist.util.outputs import labels

    basis, outputs, found = stored_runs(fit)
    names = [*basis.names]
    for label in [*labels(outputs), "failure"]:
        names.append(free_name(label, set(names)) if label in ("y", "failure") else label)
    cells = zip(
        writing.point_cells(basis, found.points), found.values.tolist(), found.failures, strict=True
    )
    rows = (
        [*("" if cell != cell else cell for cell in (*point, *values)), " ".join(failure.split())]
        for point, values, failure in cells
    )
    writing.write(sys.stdout, names, rows)
