"""The checkpoint in a folder: finding it, and opening it only if no run can be lost."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from mcdist.storage import folders, metadata
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.log_copy import copy_of
from mcdist.util.outputs import Output


def stored_outputs(path: Path) -> tuple[Output, ...]:
    with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
        return checkpoint.outputs()


def log_file(path: Path) -> Path:
    return path / folders.CHECKPOINT / "values.log"


def has_log(path: Path) -> bool:
    return log_file(path).is_file() or copy_of(log_file(path)).is_file()


def shortfall(path: Path, checkpoint: Checkpoint, *, any_fit: bool = False) -> str | None:
    """A sentence on the runs that the fit at `path` was made from and its log lacks, if any.

    A fit with another seed was saved here from another run, and counts only with `any_fit`.
    """
    fit = folders.attributes(path)
    evaluations, failed, seed = fit.get("evaluations"), fit.get("failed"), fit.get("seed")
    if not isinstance(evaluations, int) or not isinstance(failed, int):
        return None
    if not any_fit and seed is not None and seed != checkpoint.problem.get("seed", seed):
        return None
    had, has = evaluations - failed, checkpoint.good_at_most
    if has >= had:
        return None
    return (
        f"{log_file(path)} is damaged, or belongs to another fit: it holds {has:,} runs, and the "
        f"fit has {had:,}."
    )


def check_replaceable(path: Path, checkpoint: Checkpoint) -> None:
    """Refuse to go on if a new fit from this log would have fewer runs than the one at `path`."""
    if lack := shortfall(path, checkpoint, any_fit=True):
        raise folders.DamageError(
            f"{lack} The fit was left as it is. Copy the store again, or choose another path, "
            "with this one as data (--data) to keep its runs."
        )


@contextmanager
def opened(path: Path, *, adopting: bool = False) -> Iterator[Checkpoint]:
    """The checkpoint at `path`, for this writer alone.

    Beside a fit, a log is begun only by a caller who is `adopting` that fit's runs into it.
    """
    with folders.sole_writer(path, "checkpoint", "fit"):
        if folders.kind(path) == "fit":
            if not adopting and not has_log(path):
                folders.expect(path, "checkpoint")  # a saved fit of some other run
            metadata.mend(path)
        folders.checkpoint_folder(path)
        with closing(Checkpoint(log_file(path))) as checkpoint:
            if not adopting and not checkpoint.problem:
                check_replaceable(path, checkpoint)
            yield checkpoint
