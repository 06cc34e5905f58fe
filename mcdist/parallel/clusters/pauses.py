"""Say so when Dask has paused workers, which it does in silence."""

import threading
from contextlib import suppress
from typing import Any

from dask.utils import format_bytes
from distributed import Client

from mcdist.util.warn import warn

_FIRST, _LONGEST = 1.0, 30.0  # seconds between questions to the scheduler


def watch(client: Client, stopped: threading.Event) -> None:
    threading.Thread(
        target=_watch, args=(client, stopped), name="mcdist-pauses", daemon=True
    ).start()


def _watch(client: Client, stopped: threading.Event) -> None:
    """Warns once, of workers that were paused at two questions in a row."""
    before: dict[str, Any] = {}
    seconds = _FIRST
    while not stopped.wait(seconds) and client.status == "running":
        workers = {}
        with suppress(Exception):  # the run itself reports a lost scheduler
            workers = client.scheduler_info(n_workers=-1)["workers"]
        paused = {name: info for name, info in workers.items() if info.get("status") == "paused"}
        if still := sorted(paused.keys() & before.keys()):
            worker = paused[still[0]]
            used, limit = worker["metrics"]["memory"], worker["memory_limit"] or 0
            warn(
                f"Dask has paused {len(still)} of {len(workers)} workers for lack of memory: "
                f"{still[0]} uses {format_bytes(used)} of {format_bytes(limit)}. If f keeps that "
                "memory, they will not go on. Give the workers more memory, or start them with "
                "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False."
            )
            return
        before = paused
        seconds = _FIRST if paused else min(1.2 * seconds, _LONGEST)
