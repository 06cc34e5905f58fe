"""Running a batch system's commands, any of which may hang."""

import math
import os
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mcdist.parallel.clusters.notices import duration

_ANSWER = 60.0  # seconds for a command; six times Slurm's default MessageTimeout
_SLOW = 15.0  # seconds after which the user hears that a command has not answered
_AT_THE_END = 5.0  # seconds for a command while the user waits for the prompt
_FOR_EACH_WORD = 0.05  # further seconds then, since qdel deals with one job after another
_LOOK = 0.1  # seconds between looks at a running command
_DRAIN = 2.0  # seconds to read what a command that has ended left in its pipes


class Answer(NamedTuple):
    status: int | None  # None if the command was stopped
    stdout: str
    stderr: str

    @property
    def text(self) -> str:
        return f"{self.stderr.strip()}\n{self.stdout.strip()}".strip()


class Commands:
    """Runs commands for a limited time. `notice` gets a topic and a text for the user."""

    def __init__(self, notice: Callable[[str, str], None]) -> None:
        self._notice, self._closed_at = notice, math.inf

    def close(self) -> None:
        """From any thread: stops the command that is running, and starts no other."""
        self._closed_at = min(self._closed_at, time.monotonic())

    def run(
        self,
        words: Sequence[str],
        environment: Mapping[str, str],
        stdin: str = os.devnull,
        seconds: float | None = None,
        grace: float = 0.0,
    ) -> Answer:
        """The command reads the file `stdin`, and may go on for `grace` seconds after `close`."""
        if self._closed_at < math.inf:
            return Answer(1, "", f"{words[0]} was not started, since the run is ending.")
        try:
            with Path(stdin).open("rb") as source:
                process = subprocess.Popen(
                    words,
                    env=environment,
                    stdin=source,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    process_group=0,  # Ctrl-C must not cut off a submission before its id is known
                )
        except OSError as error:
            return Answer(1, "", str(error))
        try:
            return self._wait(process, words[0], seconds or _ANSWER, grace)
        finally:
            _end(process)

    def _wait(
        self, process: subprocess.Popen[bytes], name: str, seconds: float, grace: float
    ) -> Answer:
        start, told = time.monotonic(), False
        while True:
            status = process.poll()
            try:
                out, err = process.communicate(timeout=_LOOK if status is None else _DRAIN)
                return Answer(process.returncode, _decoded(out), _decoded(err))
            except subprocess.TimeoutExpired as so_far:
                answer = Answer(status, _decoded(so_far.stdout), _decoded(so_far.stderr))
            if status is not None:  # it has ended, and left a child that holds its output open
                return answer
            now = time.monotonic()
            silence = f"{name} has not answered for {duration(now - start)}."
            if now > min(start + seconds, self._closed_at + grace):
                return answer._replace(stderr=f"{silence} It was stopped.\n{answer.stderr}")
            if now > start + _SLOW and not told:
                told = True
                self._notice(f"slow {name}", f"{silence} Jobs that run go on.\n{answer.text}")


class LastCommands(Commands):
    """For the end of a run: each command gets a few seconds, and one that hung is not repeated."""

    def __init__(self, notice: Callable[[str, str], None]) -> None:
        super().__init__(notice)
        self._hung: dict[tuple[str, ...], Answer] = {}

    def run(
        self,
        words: Sequence[str],
        environment: Mapping[str, str],
        stdin: str = os.devnull,
        seconds: float | None = None,
        grace: float = 0.0,
    ) -> Answer:
        # Another cluster or server may well answer, so only the jobs' numbers are left out.
        kind = tuple(dict.fromkeys(word.lstrip("0123456789") for word in words))
        if kind in self._hung:
            return self._hung[kind]
        answer = super().run(words, environment, stdin, _AT_THE_END + _FOR_EACH_WORD * len(words))
        if answer.status is None:
            self._hung[kind] = answer
        return answer


def _decoded(output: bytes | None) -> str:
    return (output or b"").decode(errors="replace")


def _end(process: subprocess.Popen[bytes]) -> None:
    """A site's command is often a wrapper, so its whole group is stopped."""
    if process.poll() is None:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        with suppress(subprocess.TimeoutExpired):  # a dead file server makes it unkillable
            process.wait(1)
    for pipe in filter(None, (process.stdout, process.stderr)):
        pipe.close()
