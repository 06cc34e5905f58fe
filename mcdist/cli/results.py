"""The commands that read a sweep or a fit."""

import sys
from pathlib import Path

import click

from mcdist.cli import options
from mcdist.cli.outcomes import say
from mcdist.util.progress import working


def show_fit(store: Path) -> None:
    """Print a fit's figures. If those go to a file, its cautions also reach the terminal."""
    from mcdist.reports import text
    from mcdist.results.fit import read_fit

    with working(None, "Working out the figures"):
        described, cautions = text.describe_saved(read_fit(store))
    click.echo(described)
    if cautions and not sys.stdout.isatty():
        say(f"Warning: {cautions}")


@click.command()
@click.argument("store", type=options.PATH)
def show(store: Path) -> None:
    """Print the progress and results of a sweep, or the figures of a fit.

    \b
    Example:
      mcdist show study.zarr
    """
    from mcdist.reports import text

    with working(None, "Working out the figures"):
        described = text.describe(store)
    click.echo(described)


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

    with working(None, "Drawing the plots"):
        page.write(store, out)
    click.echo(f"Wrote {out}")


@click.command()
@click.argument("fit", type=options.PATH)
@click.option("--out", type=options.PATH, required=True, help="The .c, .py or .onnx file to write.")
def export(fit: Path, out: Path) -> None:
    """Write a fit's surrogate as C, Python or ONNX, to use without mcdist.

    \b
    Example:
      mcdist export beam.zarr --out surrogate.c
    """
    from mcdist.results import exporting
    from mcdist.results.fit import read_fit

    exporting.export(read_fit(fit).announced(), out)
    click.echo(f"Wrote {out}")
