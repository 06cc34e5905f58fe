"""The commands that exchange tables of points and values."""

import sys
from pathlib import Path

import click

from mcdist.cli import options
from mcdist.cli.outcomes import say
from mcdist.cli.results import show_fit


@click.command()
@click.argument("fit", type=options.PATH)
@click.argument("points", type=options.PATH)
@click.option("--interval", is_flag=True, help="Add the ends of a 95% interval for each output.")
def predict(fit: Path, points: Path, interval: bool) -> None:
    """Print a fit's values at the points of a table, as CSV: the inputs, then the outputs.

    The table is CSV or a workbook. Its header names the inputs, in any order. Other columns are
    left out. Constants need no column, and choices go by name.

    \b
    Example:
      mcdist predict beam.zarr points.csv > predictions.csv
    """
    from mcdist.modelfile.predicting import predict_table

    predict_table(fit, points, sys.stdout, interval=interval)


@click.command()
@click.argument("model", type=options.PATH)
@options.budget
@options.out
@click.option(
    "--goal",
    type=click.Choice(["fit", "probability", "calibrate", "optimize"]),
    default="fit",
    help="The command whose runs are wanted.",
)
@click.option("--measured", type=options.PATH, metavar="FILE", help="For the goal calibrate.")
@options.round_size
def ask(
    model: Path, n: float, out: Path, goal: str, measured: Path | None, round_size: int | None
) -> None:
    """Print the next points to run elsewhere, as CSV with an id for each.

    Add a column for each output, and give the table to `mcdist tell`. Then ask again, until only
    the header comes.

    \b
    Example:
      mcdist ask beam.toml -n 500 --out beam.zarr > points.csv
    """
    from mcdist.api.asking import next_points
    from mcdist.modelfile import told
    from mcdist.modelfile.model_file import ModelFile
    from mcdist.text.tables import writing

    file = ModelFile.read(model, runs_here=False)
    problem = file.problem(n, round_size=round_size)
    if goal == "probability":
        problem = problem.near(file.required_limits(model))
    if goal == "optimize":
        problem = file.designing(problem, model)
    if (goal == "calibrate") != (measured is not None):
        raise click.UsageError("--goal calibrate and --measured FILE go together.")
    if measured is not None:
        problem = file.calibrating(problem, measured)
    ids, points = next_points(problem, out)
    told.name_outputs(out, file.outputs, file.failure_codes)
    names = file.basis.names
    rows = (
        [key, *point]
        for key, point in zip(ids.tolist(), writing.point_cells(file.basis, points), strict=True)
    )
    writing.write(sys.stdout, [told.id_column(names), *names], rows)
    say(f"{len(ids):,} points to run." if len(ids) else "The fit is complete: no points are left.")


@click.command()
@click.argument("fit", type=options.PATH)
@click.argument("table", metavar="RESULTS", type=options.PATH)
@options.skip
@click.option("--replace", is_flag=True, help="Correct values that were told before.")
def tell(fit: Path, table: Path, skip_failed: bool, replace: bool) -> None:
    """Take in results from a CSV table or a workbook, and save the fit so far.

    Rows may come in parts and in any order. Each needs its id and its outputs. Inputs that come
    back too are checked, to the digits that they show.

    \b
    Example:
      mcdist tell beam.zarr told.csv
    """
    from mcdist.modelfile.told import tell_table

    found, waiting = tell_table(fit, table, skip=skip_failed, replace=replace)
    found.save(fit)
    show_fit(fit)
    say(
        f"{waiting:,} points are open; `mcdist ask` lists them."
        if waiting
        else "The fit is complete."
    )
