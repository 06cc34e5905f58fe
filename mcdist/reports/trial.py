"""What `mcdist check` prints."""

import shlex
from collections.abc import Iterable, Iterator

from mcdist.modelfile.overlap import Clashes
from mcdist.modelfile.trial import Trial, Tried
from mcdist.simulators.programs.results import Origin
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, places
from mcdist.util.text import printable


def before(trial: Trial) -> str:
    """What is about to run, since the run may take long."""
    laws = trial.file.basis.laws
    lines = ["Inputs, each at its median:"]
    lines += _aligned((name, text.strip(), laws[name]) for name, text in trial.inputs.items())
    lines += [f"  {pair}: {words}" for pair, words in trial.file.basis.dependence]
    if program := trial.program:
        given = [f"{name} (from {t.source})" for name, t in program.templates.items()]
        given += list(program.files.digests)
        more = f", and {len(given) - 10:,} more" if len(given) > 10 else ""
        lines += ["", f"The run's folder gets: {', '.join(given[:10]) or 'no files'}{more}"]
        lines += [f"Running: {shlex.join(words)}" for words in program.words(trial.point)]
    else:
        lines += ["", f"Running: {trial.file.description}"]
    return "\n".join(map(printable, lines))


def after(trial: Trial, tried: Tried) -> str:
    lines = ["", "Outputs:", *_outputs(tried), ""]
    lines.append(
        f"The run took {_duration(tried.seconds)}. "
        f"At that pace, 100 runs take {_duration(100 * tried.seconds)} on one worker."
    )
    lines += [f"Note: {note}" for note in tried.notes]
    return "\n".join(map(printable, lines))


def overlap(clashes: Clashes, thread_safe: bool) -> tuple[str, list[str]]:
    """What the repeated and the overlapping calls gave, and the warnings that follow from it."""
    if clashes.repeated:
        return f"Repeated: other values. {clashes.repeated}.", [
            "The model gives other values when it is repeated. If it draws random numbers, seed "
            'them from an input { distribution = "seed" }, or a fit takes them for noise. '
            "Otherwise a call leaves something behind that changes the next: reset it at the start "
            "of f."
        ]
    lines = ["Repeated: the same values."]
    for place, clash in (("threads", clashes.threads), ("processes", clashes.processes)):
        found = f"other values. {clash}" if clash else f"the same values, in {clashes.calls} calls"
        lines.append(printable(f"Overlapping in {place}: {found}."))
    warnings = []
    if clashes.processes:
        warnings.append(
            "Calls that overlap clash even in separate processes, most likely over a file. Until "
            "each call works in a folder of its own (tempfile.TemporaryDirectory), use none of "
            "--workers, --cluster and thread_safe: they would store wrong values."
        )
    elif clashes.threads and thread_safe:
        warnings.append(
            "The model file says thread_safe = true, but calls that overlap in threads clash, and "
            "a fit would store wrong values. Remove that key, and use --workers N."
        )
    elif clashes.threads:
        lines.append("To use more cores, pass --workers N. Do not set thread_safe.")
    elif not thread_safe:
        lines.append(
            "To use more cores, pass --workers N. Or set thread_safe = true, if you know that its "
            "calls share nothing: a rare clash may not show here."
        )
    return "\n".join(lines), warnings


def _outputs(tried: Tried) -> Iterator[str]:
    for i, (output, columns) in enumerate(places(tried.outputs)):
        yield f"  {output.name} = {_value(output, tried.values[columns])}"
        if len(tried.origins) > 1 or i == len(tried.outputs) - 1:
            origin = tried.origins[min(i, len(tried.origins) - 1)]
            yield f"      {_origin(origin)}"


def _value(output: Output, values: Array) -> str:
    shown = [f"{value:.12g}" for value in values[[0, 1, 2, -1] if len(values) > 4 else slice(4)]]
    if output.size is None:
        return shown[0]
    if len(values) > 4:
        shown.insert(3, "…")
    if output.grid:
        shape = ", ".join(f"{axis.name}: {axis.size:,}" for axis in output.grid)
        return f"{', '.join(shown)} (a field of {output.size:,} values; {shape})"
    axis = output.axis
    along = f" along {output.along}, from {axis[0]:.12g} to {axis[-1]:.12g}" if axis else ""
    return f"{', '.join(shown)} (a curve of {output.size:,} values{along})"


def _origin(origin: Origin) -> str:
    if not origin.line:
        return f"from {origin.place}"
    text = origin.text.expandtabs().strip()
    among = f" (of a column of {origin.rows:,})" if origin.rows else ""
    shown = f"{text[:200]} …" if len(text) > 200 else text
    return f"from {origin.place}, line {origin.line}{among}: {shown}"


def _aligned(rows: Iterable[tuple[str, str, str]]) -> list[str]:
    cells = [(f"{printable(name)} = {printable(value)}", law) for name, value, law in rows]
    width = max(len(left) for left, _ in cells)
    return [f"  {left:<{width}}  {law}" for left, law in cells]


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"
