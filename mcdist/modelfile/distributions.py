"""The distributions of a model file, in an engineer's words."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from mcdist.distributions.kinds import KINDS
from mcdist.distributions.measured import Measured
from mcdist.modelfile.keys import Keys, word
from mcdist.text.tables.sheet import Sheet
from mcdist.util import checks
from mcdist.util.arrays import Array


def _positive(**values: float) -> None:
    for name, value in values.items():
        if value <= 0:
            raise ValueError(f"{name} must be above 0, not {value:g}.")


def _width(low: float, high: float) -> float:
    if low >= high:
        raise ValueError(f"low = {low:g} must be below high = {high:g}.")
    return high - low


def _normal(mean: float, std: float, low: float = -math.inf, high: float = math.inf) -> Any:
    _positive(std=std)
    _width(low, high)
    if (low, high) == (-math.inf, math.inf):
        return stats.norm(mean, std)
    return stats.truncnorm((low - mean) / std, (high - mean) / std, mean, std)


def _lognormal_by_log(mu: float, sigma: float) -> Any:
    _positive(sigma=sigma)
    return stats.lognorm(sigma, scale=math.exp(mu))


def _lognormal(mean: float, std: float) -> Any:
    _positive(mean=mean, std=std)
    variance = math.log1p((std / mean) ** 2)
    return _lognormal_by_log(math.log(mean) - variance / 2, math.sqrt(variance))


def _loguniform(low: float, high: float) -> Any:
    _positive(low=low)
    return stats.loguniform(1, 1 + _width(low, high) / low, scale=low)


def _triangular(low: float, mode: float, high: float) -> Any:
    width = _width(low, high)
    if not low <= mode <= high:
        raise ValueError(f"mode = {mode:g} must lie between low and high.")
    return stats.triang((mode - low) / width, low, width)


def _gumbel(mean: float, std: float) -> Any:
    _positive(std=std)
    scale = std * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _integer(low: float, high: float) -> Any:
    if low % 1 or high % 1 or low > high:
        raise ValueError(f"low = {low:g} and high = {high:g} must be whole numbers, in that order.")
    return stats.randint(low, high + 1)


def _choice(values: list[Any], weights: list[float] | None = None) -> Any:
    masses = np.ones(len(values)) if weights is None else np.array(weights, float)
    if (
        len(masses) != len(values)
        or not len(values)
        or len(set(values)) < len(values)
        or not np.all(np.isfinite(masses) & (masses > 0))
    ):
        raise ValueError("values must be distinct, with one weight above 0 for each.")
    if isinstance(values[0], str):
        return dict(zip(values, masses.tolist(), strict=True))
    return stats.rv_discrete(values=(values, masses / masses.sum()))


def _measured(file: Path, column: str) -> Measured:
    sheet = Sheet.read(file, [column])
    place = sheet.find(column) or 0
    # Columns of a table may differ in length, so a cell may be empty. It may not be garbled.
    sheet = sheet.filled(place)
    values = sheet.numbers(place)
    _refuse_summaries(sheet, values)
    return Measured(values)


def _refuse_summaries(sheet: Sheet, values: Array) -> None:
    """A total or a mean under the column would count as one more measurement."""
    rows = sheet.summary_rows()
    rest, last = values[:-1], values[-1]
    if (
        len(rest) > 3
        and abs(last) > 3 * abs(rest).max()
        and math.isclose(last, rest.sum(), rel_tol=1e-4)
    ):
        rows.append(len(rest))
    # Rows further up with such a label are measurements, say of each part's "max".
    if rows and rows[0] >= max(2, len(values) - 8) and len(rest) in rows:
        raise ValueError(
            f"{sheet.path}, line {sheet.lines[rows[0]]}, looks like a summary of the rows above "
            "it. Keep only the measured values."
        )


# For each name, its ways to be written: the keys that are needed, and what they build.
_FORMS: dict[str, dict[str, Callable[..., Any]]] = {
    "normal": dict.fromkeys(
        ("mean std", "mean std low high", "mean std low", "mean std high"), _normal
    ),
    "uniform": {"low high": lambda low, high: stats.uniform(low, _width(low, high))},
    "lognormal": {"mean std": _lognormal, "mu sigma": _lognormal_by_log},
    "loguniform": {"low high": _loguniform},
    "triangular": {"low mode high": _triangular},
    "beta": {"a b low high": lambda a, b, low, high: stats.beta(a, b, low, _width(low, high))},
    "gumbel": {"mean std": _gumbel},
    "weibull": {"shape scale": lambda shape, scale: stats.weibull_min(shape, scale=scale)},
    "gamma": {"shape scale": lambda shape, scale: stats.gamma(shape, scale=scale)},
    "exponential": {"mean": lambda mean: stats.expon(scale=mean)},
    "integer": {"low high": _integer},
    "choice": {"values": _choice, "values weights": _choice},
    "measured": {"file column": _measured},
}


def _scipy_forms(name: str) -> dict[str, Callable[..., Any]]:
    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        return {}
    shapes = (family.shapes or "").replace(",", " ")
    places = ("", "loc", "scale", "loc scale") if hasattr(family, "pdf") else ("", "loc")
    return {f"{shapes} {place}".strip(): family for place in places}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value)


def _check_kind(name: str, key: str, value: object) -> None:
    if name == "measured":
        kind, right = "text in quotes", isinstance(value, str) and bool(value.strip())
    elif name == "choice":
        kind = "a list of numbers" + (", or of names in quotes" if key == "values" else "")
        right = isinstance(value, list) and (
            all(map(_is_number, value))
            or (key == "values" and all(isinstance(item, str) for item in value))
        )
    else:
        kind, right = "a number, without quotes", _is_number(value)
    if not right:
        raise ValueError(f"{key} must be {kind}, not {value!r}.")


def _parameters(entry: dict[str, Any], forms: Iterable[str]) -> dict[str, Any]:
    """By the names in `forms`. Letter case counts only where it tells two apart, as n and N."""
    names = list(dict.fromkeys(" ".join(forms).split()))
    lowered = [name.lower() for name in names]
    twins = [name for name in names if lowered.count(name.lower()) > 1]
    spelling = {name.lower(): name for name in names}
    others = {key: value for key, value in entry.items() if key.strip() not in twins}
    entries = Keys(others, ["distribution", *spelling]).entries
    given = {spelling[key]: value for key, value in entries.items() if key != "distribution"}
    return given | {key.strip(): value for key, value in entry.items() if key not in others}


def distribution(entry: object, folder: Path = Path()) -> Any:
    """What `Inputs` takes, for a number or a table like { distribution = "normal", … }.

    A file of measured values is looked for in `folder`.
    """
    if _is_number(entry):
        return entry
    if not isinstance(entry, dict):
        raise ValueError(
            'Write an input as { distribution = "normal", mean = 500, std = 40 }, '
            "or a constant as a number without quotes."
        )
    spelled = {word(key): value for key, value in entry.items()}
    for kind in KINDS.values():
        if kind.claims(spelled):
            return kind.from_entry(Keys(entry, kind.keys).entries)
    if "distribution" not in spelled:
        raise ValueError(f"The key 'distribution' is missing, among {list(entry)}. Add it.")
    name = word(str(spelled["distribution"])).replace("log_", "log")
    forms = _FORMS.get(name, {}) | _scipy_forms(name)
    if not forms:
        message = checks.unknown("distribution", spelled["distribution"], [*_FORMS, "seed"])
        raise ValueError(f"{message} Any name from scipy.stats works too.")
    given = _parameters(entry, forms)
    for key, value in given.items():
        _check_kind(name, key, value)
    if "file" in given:
        given["file"] = folder / given["file"].strip().replace("\\", "/")
    for keys, build in forms.items():
        if sorted(keys.split()) == sorted(given):
            return build(**given)
    wanted = "; or ".join(", ".join(keys.split()) for keys in forms if keys)
    raise ValueError(
        f"The distribution {name!r} takes {wanted}. It was given {', '.join(given) or 'nothing'}."
    )
