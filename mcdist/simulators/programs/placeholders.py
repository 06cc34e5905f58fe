"""Writing a point into templates and commands."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mcdist.simulators.naming import InputNames, all_digits
from mcdist.util.arrays import Array

WIDTH = 20  # CalculiX, Abaqus and others read no more of a number, and do not say so
_ANY = -math.inf, math.inf
_FORMAT = re.compile(r"(?:[ ]?[<>^])?[-+ ]?#?0?[0-9]{0,3}(?:(?:\.[0-9]{1,2})?[eEfFgG]?|d)")
_CHOICE_FORMAT = re.compile(r"(?:[ ]?[<>^])?(?:[1-9][0-9]{0,2})?s?")


def check_format(form: str, is_choice: bool) -> None:
    if not (_CHOICE_FORMAT if is_choice else _FORMAT).fullmatch(form):
        examples = '"<8" for a width' if is_choice else '".8e", "10.3f" or "d"'
        raise ValueError(
            f"format = {form!r} is not a format for this input. "
            f"Use Python's notation, such as {examples}, with no braces and no %."
        )


def spell(value: float, form: str = "") -> str:
    """Without a format, as many digits as fit, with room for a sign."""
    if form:
        return format(round(value) if form.endswith("d") else value, form)
    text, digits = all_digits(value), 17
    while len(text.lstrip("-")) >= WIDTH:
        digits -= 1
        text = f"{value:.{digits}g}"
    return text


def rounded(value: float, form: str = "", limits: tuple[float, float] = _ANY) -> float:
    """The value that a program reads: the nearest that the format can write within the limits."""
    if not math.isfinite(value):
        return value
    low, high = limits
    written = nearest = float(spell(value, form))
    # The end of a half-line is out as well: a lognormal input is never 0, and has no basis there.
    ends = limits if math.isinf(high - low) and nearest != value else ()
    step = value - nearest
    while (written in ends or not low <= written <= high) and step and low < value + step < high:
        written, step = float(spell(value + step, form)), 2 * step
    return written if low <= written <= high else nearest


@dataclass(frozen=True)
class Placeholders:
    """{name} stands for an input's value. Other braces stay, since input files have their own."""

    inputs: InputNames
    formats: Mapping[str, str] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def as_written(self, x: Array) -> Array:
        written = x.copy()
        for column, name in enumerate(self.inputs.names):
            if name not in self.inputs.choices:
                written[:, column] = self.rounded(name, x[:, column])
        return written

    def rounded(self, name: str, values: Array) -> Array:
        form, limits = self.formats.get(name, ""), self.ranges.get(name, _ANY)
        return np.array([rounded(value, form, limits) for value in values.tolist()])

    def texts(self, point: Array) -> dict[str, str]:
        found = self.inputs.shown(point)
        for name, value in zip(self.inputs.names, np.asarray(point).tolist(), strict=True):
            form = self.formats.get(name, "")
            is_choice = name in self.inputs.choices
            found[name] = format(found[name], form) if is_choice else spell(value, form)
        return found

    def fill(self, text: str, point: Array) -> str:
        values = self.texts(point)

        def put(match: re.Match[str]) -> str:
            if match["own"]:
                return f"${{{match['own']}}}"
            if not match["name"]:
                return "$"
            sign, name = match["sign"] or "", match["name"]
            if not sign or name in self.inputs.choices:
                return sign + values[name]
            return _signed(sign, values[name], text[max(0, match.start() - 80) : match.start()])

        names = "|".join(map(re.escape, values))
        own_variable = rf"\$\{{\{{(?P<own>{names})\}}\}}"  # ${{load}} is the script's ${load}
        dollar = rf"\{{\$\}}(?=\{{(?:{names})\}})"  # {$}{load} is $550
        # A sign that follows an operand is a subtraction, or a hyphen in a name.
        value = rf"(?:(?<![\w)\]}}.+-])(?P<sign>[-+]))?\{{(?P<name>{names})\}}"
        return re.sub(f"{own_variable}|{dollar}|{value}", put, text)


def _signed(sign: str, value: str, before: str) -> str:
    """-{F} with F = -5 is +5, since programs refuse --5 or take it for a comment."""
    bare = value.lstrip()
    if bare.startswith(("-", "+")):
        sign, bare = "+" if sign == bare[0] else "-", bare[1:]
        if sign == "+" and before.rstrip(" \t").endswith(tuple(",=:([")):
            sign = ""  # JSON has no plus, and here none is needed
    padded = value != value.strip()
    return (sign + bare).rjust(len(value) + 1) if padded else sign + bare
