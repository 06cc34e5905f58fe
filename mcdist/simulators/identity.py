"""How a checkpoint or a store knows its function: by name and source."""

import ast
import functools
import hashlib
import inspect
import numbers
import textwrap
from types import CodeType
from typing import Any

import numpy as np


def identify(function: Any) -> dict[str, Any]:
    """A name to show, and a digest of the source. Our own kinds of function supply both."""
    own = getattr(function, "_identity", None)
    if isinstance(own, dict):
        return own
    if isinstance(function, functools.partial):
        inner = identify(function.func)
        bound = [*enumerate(function.args), *sorted(function.keywords.items())]
        fixed = [f"{key}={_plain(value)}" for key, value in bound]
        return {"name": inner["name"], "source": digest(inner["source"], *fixed)}
    target = inspect.unwrap(getattr(function, "pyfunc", function))
    code = target if inspect.isroutine(target) else type(target)
    name = getattr(target, "__qualname__", getattr(target, "__name__", code.__qualname__))
    return {"name": str(name), "source": digest(_source(code))}


def digest(*texts: str) -> str:
    """A hash that does not see line ends, trailing spaces or empty lines."""
    lines = [line.rstrip() for text in texts for line in text.splitlines() if line.strip()]
    return hashlib.sha256("\n".join(lines).encode(errors="replace")).hexdigest()[:32]


def _plain(value: object) -> str:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, dict):
        return _plain(list(value.items()))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_plain, value))}]"
    return str(value) if isinstance(value, numbers.Number | str) else type(value).__name__


def _source(target: Any) -> str:
    try:
        if target.__name__ != "<lambda>":
            return textwrap.dedent(inspect.getsource(target))
        # The source of a lambda would be its whole line, with the call's other arguments.
        lines, line = inspect.findsource(target)[0], target.__code__.co_firstlineno
        nodes = ast.walk(ast.parse("".join(lines)))
        found = [ast.unparse(n) for n in nodes if isinstance(n, ast.Lambda) and n.lineno == line]
        return found[0] if len(found) == 1 else _bytecode(target.__code__)
    except (OSError, TypeError, SyntaxError):  # typed at a prompt, or compiled
        code = getattr(target.__call__ if isinstance(target, type) else target, "__code__", None)
        return "" if code is None else _bytecode(code)


def _bytecode(code: CodeType) -> str:
    constants = [_bytecode(c) if isinstance(c, CodeType) else _plain(c) for c in code.co_consts]
    return f"{code.co_code.hex()} {code.co_names} {constants}"
