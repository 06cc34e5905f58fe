"""The command that tries a model once."""

from pathlib import Path

import click

from mcdist.cli import options

_SLOW = 60  # seconds of a run, from which on further ones must be asked for


@click.command()
@click.argument("model", type=options.PATH)
@click.option(
    "--workers",
    type=click.IntRange(2, 64),
    metavar="N",
    help="Let so many calls of a Python model overlap, however slow it is.",
)
def check(model: Path, workers: int | None) -> None:
    """Run a model with each input at its median, and show where each output came from.

    A Python model is also tried again, and with calls that overlap in threads and in processes.

    \b
    Example:
      mcdist check beam.toml
    """
    from mcdist.modelfile.model_file import ModelFile
    from mcdist.modelfile.trial import Trial
    from mcdist.reports import trial as report
    from mcdist.util.warn import warn

    trial = Trial(ModelFile.read(model, runs_here=True))
    click.echo(report.before(trial))
    tried = trial.run()
    click.echo(report.after(trial, tried))
    if trial.program:
        return
    if tried.seconds > _SLOW and workers is None:
        click.echo("To try whether its calls may overlap, add --workers 2. That takes 8 more runs.")
        return
    click.echo("\nTrying it again, and with calls that overlap.")
    text, warnings = report.overlap(trial.clashes(tried.seconds, workers or 2), trial.thread_safe)
    click.echo(text)
    for warning in warnings:
        warn(warning)
