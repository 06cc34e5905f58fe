"""The command: arguments in, text out. Commands import late, so that help is quick."""

import click

from mcdist.cli import calibration, check, design, examples, exchange, fits, results, sweeps
from mcdist.cli.outcomes import Commands


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mcdist")
def main() -> None:
    """Learn a function of many variables from few values.

    Results go to standard output, and progress to standard error. The exit status is 0, or 1 for
    failed work, or 2 for bad input.

    \b
    Example:
      mcdist example study
      mcdist sweep study.toml --out study.zarr
    """


for _command in (
    sweeps.sweep,
    sweeps.plan,
    check.check,
    fits.fit,
    fits.probability,
    calibration.calibrate,
    design.optimize,
    fits.runs,
    exchange.predict,
    exchange.ask,
    exchange.tell,
    results.show,
    results.report,
    results.export,
    examples.example,
):
    main.add_command(_command)
