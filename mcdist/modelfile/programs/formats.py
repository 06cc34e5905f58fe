"""Whether the inputs reach the program, and with digits enough."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.seeds import LARGEST
from mcdist.modelfile.keys import within
from mcdist.simulators.programs.placeholders import Placeholders, check_format, spell
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.warn import warn

_SAMPLE = 2048
_FEW = 20  # values, between which a surrogate is mostly guessing
_FAR = 5.0  # standard deviations, up to which a search for failures goes
_WIDTH = re.compile(
    r"(?P<flags>[^.0-9]*0?)(?P<width>[1-9][0-9]*)(?:\.(?P<digits>[0-9]+))?(?P<kind>[a-zA-Z]?)"
)


def check_formats(placeholders: Placeholders, basis: Basis) -> None:
    x = basis.space.sample(_SAMPLE, seed=0) if placeholders.formats else np.zeros((0, 0))
    for name, form in placeholders.formats.items():
        with within(f"input {name!r}"):
            check_format(form, name in placeholders.inputs.choices)
            if name not in placeholders.inputs.choices:
                drawn = x[:, placeholders.inputs.names.index(name)]
                if basis.fidelities is not None and name == basis.fidelities.name:
                    drawn = np.resize(basis.fidelities.values, _SAMPLE)
                _check_digits(name, form, drawn, placeholders.rounded(name, drawn))
                if basis.names.index(name) == basis.seed_axis:
                    _check_whole(form)
            _check_width(name, form, basis)


def _check_whole(form: str) -> None:
    if spell(LARGEST, form).strip().removeprefix("+").lstrip("0") != str(LARGEST):
        raise ValueError(
            f"format = {form!r} writes a seed as {spell(LARGEST, form)}, which is not its digits. "
            'Leave the format out, or use one such as "10d".'
        )


def _check_width(name: str, form: str, basis: Basis) -> None:
    """A solver that reads fixed columns cuts a longer value off, and does not say so."""
    parts = _WIDTH.fullmatch(form)
    if not parts or int(parts["width"]) <= int(parts["digits"] or -1) + 1:  # it never was a field
        return
    width, values = int(parts["width"]), _extremes(name, basis)

    def longest(form: str) -> str:
        return max(
            (format(v, form) if isinstance(v, str) else spell(v, form) for v in values), key=len
        )

    if len(longest(form)) <= width:
        return
    fewer = range(int(parts["digits"] or 6) - 1, -1, -1) if parts["kind"] not in "ds" else ()
    others = [f"{parts['flags']}{width}.{digits}{parts['kind']}" for digits in fewer]
    fits = next((other for other in others if len(longest(other)) <= width), None)
    fix = f'Use format = "{fits}", which fits' if fits else "Use a wider field, or other units"
    warn(
        f"format = {form!r} writes {name} as {longest(form)} in some runs: {len(longest(form))} "
        f"characters, and a solver that reads a field of {width} gets another value. {fix}. If "
        "the width does not matter, leave it out."
    )


def _extremes(name: str, basis: Basis) -> Sequence[float | str]:
    """Values that are as long as any that a run is likely to get."""
    if name in basis.choices:
        return basis.choices[name]
    if basis.fidelities is not None and name == basis.fidelities.name:
        return list(basis.fidelities.values)
    assert basis.factors is not None  # a model file has Inputs
    factor = basis.factors[basis.names.index(name)]
    values: list[float] = factor.at_score(np.linspace(-_FAR, _FAR, 201)).tolist()
    return [value for value in values if math.isfinite(value)]


def _check_digits(name: str, form: str, drawn: Array, written: Array) -> None:
    fix = 'Give it more digits, as in format = ".8e".'
    if len(np.unique(drawn)) < 0.9 * len(drawn) and np.allclose(written, drawn, 1e-12, 0):
        return  # a constant, or one of few values, which the format keeps
    if len(np.unique(drawn)) < _SAMPLE / 8:
        value = drawn[np.argmax(abs(written - drawn))]
        raise ValueError(
            f"format = {form!r} writes its value {value:.15g} as {spell(value, form)}. {fix}"
        )
    values, counts = np.unique(written, return_counts=True)
    usual = spell(values[counts.argmax()], form).strip()
    if counts.max() > 0.9 * len(drawn):
        raise ValueError(
            f"format = {form!r} writes it as {usual} in nearly every run, so it would no longer "
            f"vary. {fix}"
        )
    if len(values) < _FEW:
        warn(
            f"format = {form!r} leaves {name} only about {len(values)} values. The runs cannot "
            f"show what lies between them, and neither can the error estimate. {fix}"
        )
    elif (share := counts.max() / len(drawn)) > 0.2:
        warn(f"format = {form!r} writes {name} as {usual} in {share:.0%} of runs. {fix}")


def check_placeholders(texts: Iterable[str], basis: Basis) -> None:
    """An input that reaches the program nowhere is most likely misspelt."""
    text, names = "\n".join(texts), basis.names
    strays = [name for name in re.findall(r"\{([^{}\n]+)\}", text) if name not in (*names, "$")]
    for name in names:
        if f"${{{name}}}" in text:
            warn(
                f"${{{name}}} becomes a $ and then the input's value, which a script takes for "
                f"another variable. For the script's own variable, write ${{{{{name}}}}}. For a $ "
                f"before the value, write {{$}}{{{name}}}."
            )
        if f"{{{name}}}" not in text.replace(f"${{{{{name}}}}}", ""):
            hint = f" {checks.unknown('input', strays[0], names)}" if strays else ""
            if any(stray.startswith(f"{name}:") for stray in strays):
                hint = ' A format goes into the input\'s own entry, as format = ".8e".'
            raise ValueError(
                f"The input {name!r} is not used. "
                f"Put {{{name}}} into the command or a template.{hint}"
            )
    for name in dict.fromkeys(re.findall(r"\{([^{}\n]+)\} *(?:\*\*|\^) *[-(0-9]", text)):
        if name in names and basis.space.sample(_SAMPLE, seed=0)[:, names.index(name)].min() < 0:
            warn(
                f"{{{name}}} stands before a power, and can be negative: most programs read "
                f"-2^2 as -4. Write ({{{name}}})."
            )
