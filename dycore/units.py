"""Checks the units that users declare, which go into the output files as text."""

import re

# A symbol with its power, or a number.
_FACTOR = r"(?:[^\W\d]+|%|\N{DEGREE SIGN}\w*)(?:(?:\^|\*\*)?-?\d+)?|\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_UNITS = re.compile(rf"\(?(?:{_FACTOR})\)?(?:(?: +| *[*./] *)\(?(?:{_FACTOR})\)?)*")

_PREFIXES = "[GMkhdcmu\N{MICRO SIGN}npf]|kilo|milli|micro"
_SYMBOLS = "[mgsKJWNCVATSLlhd]|Pa|mol|rad|sr|Hz|Bq|bar|min|hr|yr|degC|degK|DU|PVU|pp[mbt]v?|psu|per"
_NAMES = (
    "met(?:er|re)|gram|second|minute|hour|day|year|kelvin|celsius|joule|watt|newton|pascal|mole|molecule|radian"
    "|degree|percent|count"
)
_KNOWN = re.compile(rf"(?:{_PREFIXES})?(?:{_SYMBOLS}|(?i:{_NAMES})s?(?:_\w+)?)")


def is_well_formed(units: str) -> bool:
    """Whether the text is a product of powers of symbols, as UDUNITS and so the CF conventions ask."""
    return bool(_UNITS.fullmatch(units))


def unknown_symbols(units: str) -> list[str]:
    return [
        symbol for symbol in re.findall(r"(?<![\d\N{DEGREE SIGN}\w])[^\W\d]+", units) if not _KNOWN.fullmatch(symbol)
    ]


def is_per_area_or_volume(units: str) -> bool:
    per_length = re.search(r"\b[ck]?m(?:\^|\*\*)?-[23]\b|/ *[ck]?m(?:\^|\*\*)?[23]\b", units)
    return bool(per_length) and not re.match(r"[ck]?m(?:\^|\*\*)?[23]\b", units)
