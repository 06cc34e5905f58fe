"""The command that learns a model."""

from pathlib import Path

import click

from mcdist.cli import options


@click.command()
@click.argument("model", type=options.PATH)
@options.budget
@options.out
@click.option("--tolerance", type=float, help="Stop once the estimated error is this small.")
@options.skip
@options.reuse
@options.where
def fit(
    model: Path,
    n: float,
    out: Path,
    tolerance: float | None,
    skip_failed: bool,
    reuse: bool,
    connect: options.Connect,
) -> None:
    """Learn a model. Run it again to resume, or with a larger n to go on.

    \b
    Example:
      mcdist fit beam.toml -n 500 --out beam.zarr --workers 2
    """
    from mcdist.calls import carry_out
    from mcdist.reports import text
    from mcdist.storage.checkpoint import stored_outputs
    from mcdist.studies.model_file import ModelFile, named

    file = ModelFile.read(model, runs_here=True)
    problem = file.problem(n, tolerance=tolerance, skip=skip_failed)
    found = carry_out(problem, connect, out, reuse, None)
    named(found, file.outputs, stored_outputs(out)).save(out)
    click.echo(text.describe(out))
