"""The text that follows a number: a unit, a scale, or a mere word."""

import re
from decimal import Decimal

from mcdist.util.units import is_unit

_POWERS = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3}
_POWERS |= {"K": 3, "M": 6, "meg": 6, "Meg": 6, "MEG": 6, "G": 9, "T": 12}
# A circuit simulator that prints capitals means milli by M, and these hardly come in millions.
_NEVER_MEGA = {"V", "A", "s", "S", "F", "H"}
# A word that has = or : after it is the next label.
_SUFFIX = re.compile(
    r"""([ \t]*+) [(\[]?
    ( (?: [^\W\d_] | [%°] ) (?: [\w%°/^·] | (?: \*\* | - ) [0-9] (?! \.? \w ) )*+ )  # mm**2, s-1
    (?! [ \t]* [=:] )
    """,
    re.VERBOSE,
)
# These only look like a prefix and a unit.
_WHOLE = {"min", "ft", "nmi", "Pa"}
# Instruments and circuit simulators choose the prefix of these units by the size of the value.
_AUTOSCALED = re.compile(r"(?:meg|[afpnuµμmkxgt])(?:v|a|s|sec|hz|ohms?|ω|f|h|w)", re.IGNORECASE)
_SCALE = re.compile(r"[kMGuµμnp]|(?i:meg|thousands?|[mb]illions?)")
_MULTIPLE = re.compile(r"(?i:min(?:ute)?s?|h|hrs?|hours?|days?|[kmgt]i?b(?:ytes?)?)|%")


def suffix_at(text: str) -> str:
    """The word with which the text after a number starts. A blank shows that it stands apart."""
    match = _SUFFIX.match(text)
    return "" if match is None else f"{match[1] and ' '}{match[2]}"


def may_be_scale(suffix: str) -> bool:
    """Whether the solver may well mean a multiple of the number."""
    word = suffix.strip()
    if word == suffix and word.lower() in ("a", "x"):  # SPICE's atto and mega
        return True
    if word in _WHOLE:
        return False
    autoscaled = _AUTOSCALED.fullmatch(word) and (word == suffix or not word.isupper())
    return bool((autoscaled and word.lower() not in ("as", "ah")) or _SCALE.fullmatch(word))


def changes_scale(first: str, second: str) -> bool:
    """Whether numbers with these two suffixes are not in one unit."""
    short, long = sorted((first.strip(), second.strip()), key=len)
    is_plural = len(short) > 2 and long == f"{short}s"
    if short == long or is_plural:
        return False
    return any(s and (s == s.strip() or _is_multiple(s.strip())) for s in (first, second))


def differ_in_prefix(first: str, second: str) -> bool:
    """Whether these are two multiples of one unit, as mV and V are."""
    (prefix, base), (other_prefix, other_base) = _parts(first.strip()), _parts(second.strip())
    return base == other_base and prefix != other_prefix


def _parts(word: str) -> tuple[str, str]:
    """The prefix, which may be empty, and the unit."""
    for prefix in _POWERS:
        if prefix and word.startswith(prefix) and word not in _WHOLE:
            base = word.removeprefix(prefix)
            if is_unit(base):
                return prefix, base
    return "", word


def _is_multiple(word: str) -> bool:
    prefixed = word[0] in _POWERS and is_unit(word[1:])
    return prefixed or may_be_scale(f" {word}") or _MULTIPLE.fullmatch(word) is not None


def in_unit(value: float, suffix: str, unit: str) -> float | None:
    """The value in that unit, if the suffix differs from it by a prefix at most."""
    word = suffix.strip()
    if word == unit:
        return value
    stated, base = _parts(unit)
    printed = word.removesuffix(base)
    if not word.endswith(base) or printed not in _POWERS or word in _WHOLE - {base}:
        return None
    has_power = not re.match(r"[^\W\d¹²³⁴]+(?:/|\Z)", base)  # the prefix of km2 is squared too
    if has_power or (printed == "M" and base in _NEVER_MEGA):
        return None
    return float(Decimal(repr(value)).scaleb(_POWERS[printed] - _POWERS[stated]))
