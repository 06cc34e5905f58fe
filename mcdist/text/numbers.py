"""Numbers as C, Python and Fortran print them, and what is left of one that went wrong."""

import re
from itertools import pairwise

# Fortran drops the E of an exponent with three digits: 5.77-104.
_BARE = r"([-+]?[0-9]?\.[0-9]+)([-+][1-9][0-9]{2})(?![0-9.eEdD])"
_USUAL = r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[eEdDqQ]([-+]?[0-9]+))?"
NUMBER = re.compile(f"{_BARE}|{_USUAL}")
_GARBLED = re.compile(
    r"""n/?a | <na> | \#n/a
    | [-+0-9.e]* (?: [qs]?nan[qs]? (?:\(\w*\))? | inf(?:inity)? ) [-+0-9.e]*
    | [-+]? [0-9] \.\# \w+                              # NaN on Windows
    | [-+0-9.ed]* \*\* [-+0-9.*ed]*                     # a field that overflowed
    | [-+0-9.]* \. [0-9]{3,} \. [-+0-9.ed]*             # fields with nothing between them
    | [-+0-9]* \. [0-9]* [ed] (?: [-+] [-+0-9.ed]* )?   # the same, or a number cut short
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SUFFIXED = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:meg|[afpnuµmkgt%])", re.IGNORECASE)
_LONGEST = 400  # characters of a word that may be a number


def value_of(match: re.Match[str]) -> float:
    mantissa, exponent = (match[1], match[2]) if match[1] else (match[3], match[4])
    return float(f"{mantissa}e{exponent or 0}")


def has_exponent(match: re.Match[str]) -> bool:
    return bool(match[2] or match[4])


def number(word: str) -> float | None:
    match = NUMBER.fullmatch(word) if len(word) <= _LONGEST else None
    return None if match is None else value_of(match)


def fields(word: str) -> list[str]:
    """The numbers of a word such as 1.0E+00-2.0E+00, where a sign took the last blank."""
    found, at = [], 0
    while (match := NUMBER.match(word, at)) and (not at or word[at] in "+-"):
        found.append(match)
        at = match.end()
    apart = all(
        has_exponent(a) or ("." in b[0] and ("." in a[0] or has_exponent(b)))
        for a, b in pairwise(found)
    )
    return [match[0] for match in found] if found and at == len(word) and apart else [word]


def is_garbled(word: str) -> bool:
    """Whether this stands where a number should: stars, NA, NaN, or a broken number."""
    if len(word) > _LONGEST:
        return not word.strip("*")
    return number(word) is None and _GARBLED.fullmatch(word) is not None


def has_suffix(word: str) -> bool:
    """As in 1.K or 100u. Solvers differ on what m and M mean, so such a word is never read."""
    return len(word) <= _LONGEST and _SUFFIXED.fullmatch(word) is not None
