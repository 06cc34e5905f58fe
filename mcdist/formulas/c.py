"""Write a formula as one function of C99, for one point."""

import math
import re
from string import Template

import numpy as np

from mcdist.formulas.graph import UNARY, Formula
from mcdist.formulas.legend import Legend
from mcdist.util.arrays import Array

_ON_STACK = 2**14  # the longest row. A longer one is static.
_BINARY = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "minimum": "{0} > {1} ? {1} : {0}",
    "maximum": "{0} < {1} ? {1} : {0}",
    "less": "{0} < {1}",
}
_KEYWORDS = """auto break case char const continue default do double else enum extern float for goto
if inline int long main register restrict return short signed sizeof static struct switch typedef
union unsigned void volatile while bool true false abs exit free index malloc printf signal div"""
_OF_MATH = """fdim fma fmax fmin ilogb j0 j1 jn y0 y1 yn logb lrint lround llrint llround nearbyint
rint round remquo scalbn tgamma drem finite exp10 nexttoward signbit isnormal fpclassify"""
# In the order of the families of compiled/radial.py: k of the squared distance s.
_KERNELS = (
    "const double u = 2 / (2 + s), k = u * u;",
    "const double r = sqrt(5 * s), u = 4 / (4 + r), v = r * u;\n"
    "        const double k = u * u * u * u * (1 + v + 5.0 / 12 * v * v);",
    "const double r = sqrt(2 * s), u = 4 / (4 + r), k = u * u * u * u * (1 + r * u);",
)
_LINEAR = Template("""\
    for (int j = 0; j < $width; j++) $out[j] = 0;
    for (int i = 0; i < $count; i++)
        for (int j = 0; j < $width; j++) $out[j] += $a[i] * $matrix[i * $width + j];
""")
_RADIAL = Template("""\
    for (int j = 0; j < $width; j++) $out[j] = 0;
    for (int i = 0; i < $count; i++) {
        double s = 0;
        for (int j = 0; j < $size; j++) {
            const double gap = $a[j] - $centres[i * $size + j];
            s += gap * gap;
        }
        $kernel
        for (int j = 0; j < $width; j++) $out[j] += k * $weights[i * $width + j];
    }
""")
_PRODUCTS = Template("""\
    for (int j = 0; j < $width; j++) $out[j] = 0;
    for (int i = 0; i < $count; i++) {
        double term = 1;
        for (int j = 0; j < $size; j++) term *= $a[$columns[i * $size + j]];
        for (int j = 0; j < $width; j++) $out[j] += term * $weights[i * $width + j];
    }
""")
_TABLE = Template("""\
    for (int j = 0; j < $width; j++) {
        int low = 0, high = $count;
        while (high - low > 1) {
            const int middle = (low + high) / 2;
            if ($a[j] < $knots[middle]) high = middle;
            else low = middle;
        }
        double share = ($a[j] - $knots[low]) / ($knots[high] - $knots[low]);
        share = share < 0 ? 0 : share > 1 ? 1 : share;
        $out[j] = 0;
        for (int i = $size - 1; i >= 0; i--) $out[j] = $out[j] * share + $weights[low * $size + i];
    }
""")


def function_name(stem: str) -> str:
    """From a file's name. Raises ValueError if C cannot take it."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", stem)
    of_math = {*dir(math), *_OF_MATH.split()}
    is_taken = name in {*_KEYWORDS.split(), *of_math} or (
        name[-1:] in "fl" and name[:-1] in of_math
    )
    if is_taken or not re.match("[A-Za-z]", name) or name in ("NAN", "INFINITY", "NULL"):
        raise ValueError(
            f"The C function is named after the file, and C has no room for one called {name!r}. "
            "Choose another name that starts with a letter, such as surrogate.c."
        )
    return name


def source(formula: Formula, legend: Legend, name: str) -> str:
    writer = _Writer(name)
    for step in formula.steps():
        writer.add(step)
    notes = ["", "Link with -lm, and do not use -ffast-math: the sums cancel to many digits."]
    if writer.has_static_rows:
        notes.append("Long rows are static, so two threads must not call this at once.")
    signature = f"void {name}(const double *x, double *y)"
    result = f"    for (int j = 0; j < {formula.width}; j++) y[j] = {writer.names[formula]}[j];\n"
    return "".join(
        [
            *(f"// {line}".rstrip() + "\n" for line in legend.lines() + notes),
            "\n#include <math.h>\n\n",
            *writer.arrays,
            f"\n{signature};\n\n{signature}\n{{\n",
            *writer.body,
            result,
            "}\n",
        ]
    )


class _Writer:
    def __init__(self, prefix: str) -> None:
        self._prefix, self.has_static_rows = prefix, False
        self.arrays: list[str] = []
        self.body: list[str] = []
        self.names: dict[Formula, str] = {}

    def _array(self, values: Array) -> str:
        name, kind = (
            f"{self._prefix}_{len(self.arrays)}",
            "double" if values.dtype == float else "int",
        )
        words = [repr(value).replace("inf", "HUGE_VAL") for value in values.ravel().tolist()]
        rows = ",\n".join("    " + ", ".join(words[i : i + 4]) for i in range(0, len(words), 4))
        self.arrays.append(f"static const {kind} {name}[] = {{\n{rows}\n}};\n")
        return name

    def _row(self, width: int) -> str:
        name, is_long = f"v{len(self.body)}", width > _ON_STACK
        self.has_static_rows |= is_long
        self.body.append(f"    {'static ' if is_long else ''}double {name}[{width}];\n")
        return name

    def _loop(self, count: int, statement: str) -> None:
        self.body.append(f"    for (int j = 0; j < {count}; j++) {statement};\n")

    def _linear(self, a: str, matrix: Array) -> str:
        out, (count, width) = self._row(matrix.shape[1]), matrix.shape
        fields = {"out": out, "a": a, "matrix": self._array(matrix)}
        self.body.append(_LINEAR.substitute(fields, count=count, width=width))
        return out

    def add(self, step: Formula) -> None:
        arguments = [self.names[own] for own in step.arguments]
        match step.operation:
            case "input":
                name = "x"
            case "constant":
                name = self._array(step.data[0])
            case "linear":
                name = self._linear(arguments[0], step.data[0])
            case "radial" | "products" | "table":
                name = self._sum(step, arguments[0])
            case "take":
                name = self._row(step.width)
                self._loop(
                    step.width, f"{name}[j] = {arguments[0]}[{self._array(step.data[0])}[j]]"
                )
            case "join":
                name, starts = (
                    self._row(step.width),
                    np.cumsum([0, *(own.width for own in step.arguments)]),
                )
                for own, argument, start in zip(step.arguments, arguments, starts, strict=False):
                    self._loop(own.width, f"{name}[{start} + j] = {argument}[j]")
            case operation:
                name, form = (
                    self._row(step.width),
                    f"{operation}({{0}})" if operation in UNARY else _BINARY[operation],
                )
                entries = [
                    f"{self.names[own]}[{'j' if own.width > 1 else 0}]" for own in step.arguments
                ]
                self._loop(step.width, f"{name}[j] = {form.format(*entries)}")
        self.names[step] = name

    def _sum(self, step: Formula, a: str) -> str:
        *_, other, weights = step.data
        if step.operation == "radial":
            a, template, size = self._linear(a, step.data[1]), _RADIAL, other.shape[1]
            own = {"centres": self._array(other), "kernel": _KERNELS[step.data[0]]}
        elif step.operation == "products":
            template, size, own = _PRODUCTS, other.shape[1], {"columns": self._array(other)}
        else:
            template, size, own = _TABLE, weights.shape[1], {"knots": self._array(other)}
        own |= {"a": a, "out": self._row(step.width), "weights": self._array(weights)}
        self.body.append(template.substitute(own, count=len(weights), size=size, width=step.width))
        return own["out"]
