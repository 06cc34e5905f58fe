"""Turn errors and warnings into a message and an exit status."""

import os
import signal
import sys
import warnings
from typing import Any, NoReturn

import click

from mcdist.util.children import children
from mcdist.util.signals import undisturbed, unwinding
from mcdist.util.text import printable

FAILED, BAD_INPUT = 1, 2


def say(text: str) -> None:
    """Messages quote names, files and solvers, none of which may steer the terminal."""
    click.echo(printable(text, keep="\n\t"), err=True)


class Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        with children.all_guarded():
            return self._invoke(context)

    def _invoke(self, context: click.Context) -> Any:
        try:
            with unwinding(), warnings.catch_warnings():
                warnings.simplefilter("default", UserWarning)
                warnings.showwarning = lambda message, *_: say(f"Warning: {message}")
                return super().invoke(context)
        except KeyboardInterrupt as interrupt:
            _leave_now(getattr(interrupt, "number", signal.SIGINT))
        except (BrokenPipeError, click.exceptions.Exit, click.Abort):
            raise
        except (ValueError, TypeError) as error:
            _fail(error, BAD_INPUT)
        except (RuntimeError, OSError, MemoryError) as error:
            _fail(error, FAILED)


def _fail(error: BaseException, status: int) -> NoReturn:
    say(f"Error: {str(error) or type(error).__name__}")
    sys.exit(status)


def _leave_now(number: int) -> NoReturn:
    """Python would wait for threads that are inside f, which may take hours."""
    with undisturbed():
        children.end()
    say("Stopped. What was finished is kept; the same command goes on from there.")
    sys.stdout.flush()
    os._exit(128 + number)
