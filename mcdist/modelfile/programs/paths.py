"""Paths as model files give them."""

import posixpath


def plain(key: str, path: object) -> str:
    if not isinstance(path, str) or not path.strip() or "\0" in path:
        raise ValueError(f"{key} must name a file, in quotes, not {path!r}.")
    return path.strip().replace("\\", "/")


def leaves_folder(path: str) -> bool:
    return posixpath.normpath(path).partition("/")[0] in ("", ".", "..")


def inside(key: str, path: object, fix: str = "Give a relative path with no '..'.") -> str:
    """A path within the run's folder, in its one spelling."""
    if leaves_folder(name := plain(key, path)):
        raise ValueError(f"{key}: {name} does not lie inside a run's own folder. {fix}")
    return posixpath.normpath(name)
