"""From a model file's keys to a `Program`."""

import os
import posixpath
import re
import shutil
from pathlib import Path

from mcdist.bases.basis import Basis
from mcdist.modelfile.keys import Keys, within
from mcdist.modelfile.programs import paths
from mcdist.modelfile.programs.formats import check_formats, check_placeholders
from mcdist.modelfile.programs.outputs import results
from mcdist.simulators.programs.files import Files, file_digest, walk
from mcdist.simulators.programs.placeholders import Placeholders
from mcdist.simulators.programs.program import Program, Template
from mcdist.util import checks
from mcdist.util.text import encodings, read_text
from mcdist.util.warn import warn

PROGRAM_KEYS = (
    "command",
    "template",
    "files",
    "stdin",
    "output_file",
    "read",
    "fail_if",
    "keep_runs",
    "timeout",
    "retries",
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\x7f]")


def program(
    section: Keys, folder: Path, basis: Basis, placeholders: Placeholders, outputs: tuple[str, ...]
) -> Program:
    steps, templates = commands(section), _templates(section, folder)
    words = [word for step in steps for word in step]
    check_placeholders([*words, *(template.text for template in templates.values())], basis)
    check_formats(placeholders, basis)
    reading = results(section, folder, outputs)
    written = [posixpath.normpath(name) for name in reading.files]
    files = _files(section, folder, templates, written)
    # Each run has a folder of its own, so files beside the model are named by their whole path.
    own = {*templates, *written, *files.digests}
    # Unlike Path.is_file, os.path accepts a word that is too long for a path.
    beside = {
        word: folder / word
        for word in words
        if posixpath.normpath(word) not in own
        and str(folder / word) != word
        and os.path.isfile(folder / word)  # noqa: PTH113
    }
    for step in steps:
        _check_program(step[0], folder, beside, own, may_be_built=step is not steps[0])
    return Program(
        steps,
        placeholders,
        reading,
        beside,
        templates,
        files,
        _fail_if(section),
        section.real("timeout"),
        section.whole("retries", low=0) or 0,
        _stdin(section, {*templates, *files.digests}, may_be_built=len(steps) > 1),
    )


def _stdin(section: Keys, given: set[str], may_be_built: bool) -> str | None:
    if "stdin" not in section:
        return None
    name = paths.inside("stdin", section.entries["stdin"])
    if name not in given and not may_be_built:
        raise ValueError(
            f"stdin: a run's folder has no {name}. {checks.nearest(name, given)}"
            "Name a file that comes from template, without the ending .template, or from files."
        )
    return name


def commands(section: Keys) -> tuple[tuple[str, ...], ...]:
    given = section.need("command", list)
    steps = given if any(isinstance(item, list) for item in given) else [given]
    for step in steps:
        if not isinstance(step, list) or any(isinstance(word, list | dict) for word in step):
            raise ValueError(
                'command must be a list of words, or a list of such lists: [["mesh"], ["solve"]].'
            )
        if not step or not str(step[0]):
            raise ValueError('command is empty. Write it as ["./solver", "--load", "{load}"].')
        if "\0" in "".join(map(str, step)):
            raise ValueError("command holds a NUL character. Remove it.")
    return tuple(tuple(map(str, step)) for step in steps)


def _check_program(
    word: str, folder: Path, beside: dict[str, Path], own: set[str], may_be_built: bool
) -> None:
    """A bare name passes, since the nodes of a cluster may have what this machine lacks."""
    if word in beside or word.startswith("/"):
        missing = "{" not in word and not shutil.which(folder / word)
    else:
        missing = "/" in word and not may_be_built and posixpath.normpath(word) not in own
        missing = missing and "{" not in word
    if missing:
        raise ValueError(
            f"The program {word} is missing or cannot be run. Check its path, and chmod +x it."
        )


def _fail_if(section: Keys) -> tuple[str, ...]:
    texts = section.several("fail_if", [])
    for text in texts:
        if not isinstance(text, str) or not text.strip():
            raise ValueError(f'fail_if must be a text such as "*ERROR", or several, not {text!r}.')
    return tuple(texts)


def _templates(section: Keys, folder: Path) -> dict[str, Template]:
    given = section.entries.get("template", [])
    if isinstance(given, dict):
        dotted = [target for target, source in given.items() if isinstance(source, dict)]
        if dotted:
            raise ValueError(f'template: put the target that starts with {dotted[0]}. in "quotes".')
        pairs = [(target, paths.plain("template", source)) for target, source in given.items()]
    else:
        sources = [paths.plain("template", name) for name in section.several("template", [])]
        pairs = [(Path(source).name.removesuffix(".template"), source) for source in sources]
    templates: dict[str, Template] = {}
    for target, source in pairs:
        name, template = paths.inside("template", target), _template(folder, source)
        if templates.setdefault(name, template).text != template.text:
            raise ValueError(
                f"The templates {templates[name].source} and {source} would both become {name}. "
                'Give each its own target: template = { "a/deck" = "…", "b/deck" = "…" }.'
            )
    return templates


def _template(folder: Path, source: str) -> Template:
    path = folder / source
    try:
        text = read_text(path)
    except ValueError:
        if not os.access(path, os.R_OK) or not path.is_file():
            raise
        text = "\0"
    with path.open("rb") as file:
        guessed = encodings(file.read(4096))[0].endswith(("-le", "-be"))  # no mark says UTF-16
    if _CONTROL.search(text) or (guessed and len(text.encode("ascii", "ignore")) < len(text) / 2):
        raise ValueError(
            f"The template {source} is not a text file. To give it to each run byte for byte, "
            f'list it under files: files = ["{source}"]. If it is text, save it as UTF-8.'
        )
    return Template(source, text, os.access(path, os.X_OK))


def _files(
    section: Keys, folder: Path, templates: dict[str, Template], written: list[str]
) -> Files:
    fix = "Name files and folders that lie beside the model, or links to them there."
    given = [paths.inside("files", name, fix) for name in section.several("files", [])]
    digests, folders = {}, []
    try:
        with within("files"):
            for name in dict.fromkeys(name for top in given for name in walk(folder, top)):
                if (folder / name).is_dir():
                    folders.append(name)
                elif name in written:
                    warn(
                        f"{name} is left out of files: results are read from it, and a run that "
                        "wrote none would pass on the old ones. Move it away to end this warning."
                    )
                elif name not in templates:  # which take the place of a case folder's own file
                    digests[name] = file_digest(folder / name)
    except OSError as error:
        raise ValueError(f"files: cannot read {error.filename}: {error.strerror}.") from None
    for name in templates:
        parents = {str(parent) for parent in Path(name).parents}
        if name in folders or parents & {*digests, *templates}:
            raise ValueError(f"template: {name} needs a place that is both a file and a folder.")
    return Files(folder, digests, tuple(folders))
