"""Write a formula as a Python module that needs only NumPy."""

from pprint import pformat

from mcdist.formulas.graph import Formula
from mcdist.formulas.legend import Legend
from mcdist.util.arrays import Array

_ENTRIES = 2**21  # of the largest array for one block of points
_HELPERS = {
    "radial": """
def _radial(t, family, metric, centres, weights):
    s = sum((z[:, None] - centre) ** 2 for z, centre in zip((t @ metric).T, centres.T))
    if family == 0:
        return (2 / (2 + s)) ** 2 @ weights
    r = np.sqrt((5 if family == 1 else 2) * s)
    u = 4 / (4 + r)
    return (u**4 * (1 + r * u + (5 / 12 * (r * u) ** 2 if family == 1 else 0))) @ weights
""",
    "products": """
def _products(factors, columns, coefficients):
    return factors[:, columns].prod(axis=2) @ coefficients
""",
    "table": """
def _table(x, knots, coefficients):
    pieces = np.searchsorted(knots[1:-1], x, side="right")
    share = np.clip((x - knots[pieces]) / np.diff(knots)[pieces], 0, 1)
    y = 0
    for column in coefficients.T[::-1]:
        y = y * share + column[pieces]
    return y
""",
}
_PREDICT = '''
def predict(x):
    """From points (k, {d}) to values {shape}."""
    x = np.array(x, float, ndmin=2)
    if x.ndim != 2 or x.shape[1] != {d}:
        raise ValueError(f"x must have a row of {d} inputs for each point, not shape {{x.shape}}.")
    y = np.empty((len(x), {q}))
    with np.errstate(all="ignore"):
        for start in range(0, len(x), {block}):
            y[start : start + {block}] = _values(x[start : start + {block}])
    return {result}
'''


def source(formula: Formula, legend: Legend, scalar: bool) -> str:
    """With `scalar`, `predict` gives shape (k,)."""
    steps, arrays, body = list(formula.steps()), list[str](), list[str]()
    names: dict[Formula, str] = {}

    def literal(item: Array | int) -> str:
        if isinstance(item, int):
            return str(item)
        arrays.append(f"_{len(arrays)} = np.array({item.tolist()!r})\n".replace("inf", "np.inf"))
        return f"_{len(arrays) - 1}"

    for step in steps:
        words = [names[own] for own in step.arguments] + [literal(item) for item in step.data]
        if step.operation in ("input", "constant"):
            names[step] = words[0] if words else "x"
        else:
            names[step] = f"v{len(body)}"
            body.append(f"    {names[step]} = {_expression(step.operation, words)}\n")
    widest = max(max([step.width, *(own.size for own in step.data[-2:-1])]) for step in steps)
    d, q = next(step.width for step in steps if step.operation == "input"), formula.width
    shape, result = ("(k,)", "y[:, 0]") if scalar else (f"(k, {q})", "y")
    used = {step.operation for step in steps}
    return "".join(
        [
            '"""A surrogate. Call `predict`."""\n\n',
            *(f"# {line}".rstrip() + "\n" for line in legend.lines()),
            "\nimport numpy as np\n\n",
            f"INPUTS = {_ascii(legend.inputs)}\nOUTPUTS = {_ascii(legend.outputs)}\n\n",
            _PREDICT.format(d=d, q=q, shape=shape, result=result, block=max(1, _ENTRIES // widest)),
            *("\n" + helper for operation, helper in _HELPERS.items() if operation in used),
            "\n\ndef _values(x):\n",
            *body,
            f"    return {names[formula]}\n\n\n",
            *arrays,
        ]
    )


def _ascii(entries: object) -> str:
    return (
        pformat(entries, width=100, sort_dicts=False).encode("ascii", "backslashreplace").decode()
    )


def _expression(operation: str, words: list[str]) -> str:
    match operation:
        case "take":
            return "{}[:, {}]".format(*words)
        case "join":
            return f"np.hstack([{', '.join(words)}])"
        case "linear":
            return " @ ".join(words)
        case "less":
            return "1.0 * ({} < {})".format(*words)
    return f"{'_' if operation in _HELPERS else 'np.'}{operation}({', '.join(words)})"
