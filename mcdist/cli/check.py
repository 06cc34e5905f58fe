"""The command that tries a model once."""

from pathlib import Path

import click

from mcdist.cli import options


@click.command()
@click.argument("model", type=options.PATH)
def check(model: Path) -> None:
    """Run a model once, with each input at its median, and show where each output came from.

    \b
    Example:
      mcdist check beam.toml
    """
    from mcdist.files.model_file import ModelFile
    from mcdist.files.trial import Trial
    from mcdist.reports import trial as report

    trial = Trial(ModelFile.read(model, runs_here=True))
    click.echo(report.before(trial))
    click.echo(report.after(trial, trial.run()))
