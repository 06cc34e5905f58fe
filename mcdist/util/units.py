"""Tell a unit of measurement from other text."""

import re

_PREFIXED = (
    "m|g|s|A|K|mol|N|Pa|J|W|V|F|H|T|S|C|Hz|Wb|Wh|Ah|VA|eV|Ω|[Oo]hm|rad|bar|[lL]|t|Nm|Ns|P|St"
)
_PLAIN = (
    "°[CFK]?|deg(?:rees?| ?[CFK])?|%|‰|ppm|dB|rpm|min|h|hr|d|a|yr|sec|in|inch|ft|lb[fm]?|kip|"
    "[pk]si|atm|gal|hp|mph|cycles?|USD|EUR|[$€£]"
)
_FACTOR = rf"(?:[pnuµμmcdhkMGT]?(?:{_PREFIXED})|{_PLAIN})(?:(?:\^|\*\*)?-?\d|⁻?[¹²³⁴])?"
_UNIT = re.compile(rf"(?:1/)?{_FACTOR}(?:[*·./ -]\(?{_FACTOR}\)?)*")


def is_unit(text: str) -> bool:
    """Such as mm, N/m^2 or W/(m K). N/A marks a missing value."""
    return text != "N/A" and len(text) < 40 and _UNIT.fullmatch(text) is not None
