"""The commands that read a sweep or a fit."""

from pathlib import Path

import click

from mcdist.cli import options


@click.command()
@click.argument("store", type=options.PATH)
def show(store: Path) -> None:
    """Print the progress and results of a sweep, or the figures of a fit.

    \b
    Example:
      mcdist show study.zarr
    """
    from mcdist.reports import text

    click.echo(text.describe(store))


@click.command()
@click.argument("store", type=options.PATH)
@click.option("--out", type=options.PATH, required=True, help="The HTML file to write.")
def report(store: Path, out: Path) -> None:
    """Write one self-contained page of plots for a sweep or a fit.

    \b
    Example:
      mcdist report study.zarr --out report.html
    """
    from mcdist.reports import page

    page.write(store, out)
    click.echo(f"Wrote {out}")
