"""Options that several commands share."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from pathlib import Path
from typing import Any, TypeAlias

import click

Connect: TypeAlias = Callable[[], AbstractContextManager[Any]]
PATH = click.Path(path_type=Path)
_FILE = click.Path(exists=True, dir_okay=False)

budget = click.option(
    "-n", type=float, metavar="N", required=True, help="The most values of the model."
)
out = click.option("--out", type=PATH, required=True, help="The folder for the fit and its values.")
reuse = click.option("--reuse", is_flag=True, help="Keep old values although the function changed.")
round_size = click.option(
    "--round-size", type=click.IntRange(1), metavar="N", help="Raise each round to N runs."
)
skip = click.option("--skip-failed", is_flag=True, help="Go on without the runs that fail.")


def _once(context: click.Context, option: click.Parameter, paths: tuple[Path, ...]) -> Path | None:
    if len(paths) > 1:
        raise click.UsageError("Give --data once. To join tables, paste one below the other.")
    return next(iter(paths), None)


data = click.option(
    "--data",
    type=PATH,
    metavar="RUNS",
    multiple=True,
    callback=_once,
    help="A table or a fit to start from.",
)

_WHERE = [
    click.option(
        "--workers", type=click.IntRange(1, 1024), metavar="N", help="Local worker processes."
    ),
    click.option(
        "--cluster", type=PATH, metavar="FILE", help="A dask-jobqueue file, for batch jobs."
    ),
    click.option("--jobs", type=click.IntRange(1), metavar="N", help="How many batch jobs."),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler that is running."),
    click.option("--tls-ca-file", type=_FILE, help="Its certificate authority."),
    click.option("--tls-cert", type=_FILE, help="Your certificate for it."),
    click.option("--tls-key", type=_FILE, help="Your key for it."),
]


def where(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say where work runs. The command gets `connect`, which starts it."""

    @wraps(command)
    def with_connect(**options: Any) -> None:
        names = "workers", "cluster", "jobs", "scheduler", "tls_ca_file", "tls_cert", "tls_key"
        command(connect=_connect(*(options.pop(name) for name in names)), **options)

    wrapped: Callable[..., None] = with_connect
    for option in reversed(_WHERE):
        wrapped = option(wrapped)
    return wrapped


def _connect(
    workers: int | None, file: Path | None, jobs: int | None, address: str | None, *tls: str | None
) -> Connect:
    if sum(choice is not None for choice in (workers, file, address)) > 1:
        raise click.UsageError("Give only one of --workers, --cluster and --scheduler.")
    if (file is None) != (jobs is None):
        raise click.UsageError("--cluster FILE and --jobs N go together.")
    if any(tls) and address is None:
        raise click.UsageError(
            "The TLS options go with --scheduler. A batch cluster makes its own keys."
        )
    if file is not None and jobs is not None:
        from mcdist.parallel.clusters.cluster import cluster
        from mcdist.parallel.clusters.sites import Site

        Site.read(file)  # refuse a bad file before anything is written
        return lambda: cluster(file, jobs, progress=True)
    if workers is None and address is None:
        return nullcontext
    from mcdist.parallel.clusters import processes

    return lambda: processes.existing(address, *tls) if address else processes.local(workers or 1)
