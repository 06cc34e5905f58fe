"""A Dask cluster on batch jobs, over TLS."""

import os
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security

from mcdist.parallel.clusters.addresses import advice, listening
from mcdist.parallel.clusters.jobs import Jobs
from mcdist.parallel.clusters.processes import LOOPBACK, PATIENT, scheduler_with
from mcdist.parallel.clusters.sites import Site
from mcdist.parallel.clusters.watcher import Watcher, say
from mcdist.parallel.clusters.worker import OwnWorker
from mcdist.simulators.programs.process import SET_BY_JOB
from mcdist.util import checks
from mcdist.util.progress import watched
from mcdist.util.signals import unwinding


@contextmanager
def cluster(
    file: str | os.PathLike[str], jobs: int, *, progress: bool | None = None
) -> Iterator[Client]:
    """A Dask client on `jobs` batch jobs, as `file` describes them in dask-jobqueue's YAML format.

    It is ready when the first worker is. Lost, expired, suspended and stuck jobs are replaced.
    Connections use TLS, with keys that only you can read. Leaving the block, also by Ctrl-C or
    SIGTERM, cancels the jobs and removes the keys. `progress` reports the state of the queue; a
    long wait is reported in any case. Raises ValueError for a bad file, and RuntimeError, with a
    job's log or the queue's reason, if jobs cannot start.

    >>> with mcdist.cluster("slurm.yaml", jobs=20) as client:  # doctest: +SKIP
    ...     fit = mcdist.approximate(f, space, n=5000, client=client, checkpoint="values")
    """
    size, site = checks.whole("jobs", jobs, high=10_000), Site.read(Path(file))
    with ExitStack() as stack:
        stack.enter_context(unwinding())
        stack.enter_context(dask.config.set(PATIENT))
        stack.enter_context(dask.config.set(_flat(site.rest)))
        private = Path(stack.enter_context(_private_folder(site)))
        security = Security.temporary()
        place, after_scheduler = listening(site), stack.enter_context(ExitStack())
        host = stack.enter_context(scheduler_with(0, security=security, **place.options))
        client = stack.enter_context(Client(host))
        client.register_plugin(OwnWorker())
        logs = _path(site.settings["log-directory"] or private)
        options = job_options(site, _worker_keys(security, private), logs)
        address = place.contact or host.scheduler_address
        make = partial(site.job, address, **options)
        pool = Jobs(site.system, make, size, logs, say, advice(address))
        watcher = Watcher(pool, host, client.close, watched() if progress is None else progress)
        after_scheduler.callback(watcher.cancel_rest)
        stack.callback(watcher.stop)
        watcher.start()
        try:
            while not watcher.ready.wait(0.2):
                pass
            if watcher.error is None:
                yield client
        finally:
            if watcher.error is not None:
                raise watcher.error from None


def _flat(section: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Dotted keys, since setting a whole section would wipe Dask's defaults in it."""
    flat: dict[str, Any] = {}
    for key, value in section.items():
        flat |= (
            _flat(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {f"{prefix}{key}": value}
        )
    return flat


def _path(setting: object) -> Path:
    return Path(os.path.expandvars(str(setting))).expanduser().absolute()


def _private_folder(site: Site) -> tempfile.TemporaryDirectory[str]:
    shared = _path(site.settings["shared-temp-directory"] or ".")
    try:
        return tempfile.TemporaryDirectory(
            prefix=".mcdist-keys-", dir=shared, ignore_cleanup_errors=True
        )
    except OSError as error:
        raise ValueError(
            f"Cannot write the workers' keys in {shared}: {error.strerror}. "
            "Set shared-temp-directory to a folder that the nodes can read."
        ) from None


def _worker_keys(security: Security, folder: Path) -> list[str]:
    arguments = []
    for name in ("ca_file", "cert", "key"):
        file = folder / f"{name}.pem"
        file.touch(0o600)
        file.write_text(security.get_tls_config_for_role("worker")[name])
        arguments += [f"--tls-{name.replace('_', '-')}", shlex.quote(str(file))]
    return arguments


def job_options(site: Site, keys: list[str], logs: Path) -> dict[str, Any]:
    """What mcdist adds to the site's own settings. The site's arguments come last, and so win."""
    own = ["--protocol", "tls", *keys, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    logs.mkdir(parents=True, exist_ok=True)
    python = site.settings["python"] or shlex.quote(sys.executable)
    prologue, variables = site.settings["job-script-prologue"], _variables(site)
    directives = list(site.settings["job-extra-directives"])
    export = site.system.export_directive
    if export and export not in site.settings["job-directives-skip"]:
        if not any(export in str(directive).split() for directive in directives):
            directives.append(export)
        # The job's login shell may set PATH afresh. What it and the prologue chose comes first.
        variables += f' PATH="$PATH":{shlex.quote(os.environ.get("PATH") or os.defpath)}'
    # csh has no `export`, and Grid Engine runs a script in its queue's shell, often csh.
    if site.name == "sge" or "csh" in site.settings["shebang"]:
        python = f"env {variables} {python}"
    else:
        prologue = [*prologue, f"export {variables}"]
    return {
        "job_script_prologue": prologue,
        "job_extra_directives": directives,
        "worker_extra_args": own + [str(word) for word in site.settings["worker-extra-args"]],
        # A user's f may hold the GIL, or not be thread-safe.
        "processes": site.settings["processes"] or site.settings["cores"],
        "python": python,
        # Not every batch system can quote a path, and the relative one is less likely to need it.
        "log_directory": os.path.relpath(logs) if " " in str(logs) else str(logs),
    }


def _variables(site: Site) -> str:
    """Assignments that give workers their Dask settings, after the site's prologue.

    They also mark the limits on threads that the site has set, which Dask's own would hide.
    """
    own: dict[str, Any] = {}
    dask.config.set(PATIENT, config=own)
    settings = dask.config.serialize(dask.config.merge(own, site.rest))
    named = {key.split(".")[-1] for key in _flat(site.rest) if key.startswith("distributed.nanny.")}
    marks = [
        f"{mark}=yes" if key in named else f'{mark}="`printenv {key}`"'
        for key, mark in SET_BY_JOB.items()
    ]
    return " ".join([f"DASK_INTERNAL_INHERIT_CONFIG={settings}", *marks])
