"""Stand-ins for a batch system's commands, and a pool of jobs with a false clock."""

from pathlib import Path

from support import ROOT

from mcdist.parallel.clusters.jobs import Jobs, Workers
from mcdist.parallel.clusters.sites import Site


def write_commands(folder, **scripts):
    Path(folder).mkdir(exist_ok=True)
    for name, script in scripts.items():
        Path(folder, name).write_text(f"#!/bin/sh\n{script}\n")
        Path(folder, name).chmod(0o755)
    return str(Path(folder).absolute())


def install(monkeypatch, **scripts):
    """No other command can be found, so no real one is ever run."""
    monkeypatch.setenv("PATH", write_commands("bin", **scripts))


def queue(cluster="local"):
    return sorted(int(path.name) for path in Path(cluster).iterdir())


class Pool:
    def __init__(
        self, size, system="slurm", state="PD debug Priority", limit=999, cluster="local", last=0
    ):
        for name, text in {
            "state": state,
            "limit": limit,
            "cluster": cluster,
            "last": last,
        }.items():
            Path(name).write_text(f"{text}\n")
        for folder in ("local", "other"):
            Path(folder).mkdir()
        self.now, self.said, self.given_up = 0.0, [], set()
        site = Site.read(ROOT / f"cluster/{system}.yaml")
        job = site.job("tls://127.0.0.1:1", "job")
        self.jobs = Jobs(
            site.system, lambda _: job, size, Path(), self.said.append, clock=lambda: self.now
        )

    def wait(self, seconds, present=(), silent=(), seen=(), step=1, **more):
        for _ in range(0, seconds, step):
            here = frozenset(present) - self.given_up
            workers = Workers(here, frozenset([*present, *seen]), here & set(silent), **more)
            self.given_up |= self.jobs.replace_ended(workers)
            self.now += step
