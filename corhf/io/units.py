"""Units as files spell them, and the way from one to another.

Pint knows the units. It takes a moment to load, so that waits until two spellings differ.
"""

import math
import re
from collections import Counter
from functools import cache, lru_cache
from typing import Any, NamedTuple

_UNSTATED = ("", "-", "?", "none", "unknown", "n/a", "nan")
# What geoscience means by a name that Pint lacks, or takes for something else.
_NAMES = {
    **dict.fromkeys(("unitless", "nondimensional", "fraction", "frac"), "dimensionless"),
    **dict.fromkeys(("celsius", "celcius", "centigrade", "degc"), "degC"),
    **dict.fromkeys(("fahrenheit", "degf"), "degF"),
    **dict.fromkeys(("k", "degk"), "kelvin"),
    **dict.fromkeys(("kt", "kts"), "knot"),
    **{"pa": "Pa", "hpa": "hPa", "kpa": "kPa", "mb": "mbar", "db": "dbar", "gpm": "m"},
}
_PHRASES = {
    r"(?:deg(?:ree)?s?[ _.]*|[°º]\s*)([cfk])(?:el[sc]ius|entigrade|ahrenheit|elvin)?\b": r"deg\1",
    r"^([cf])$": r"deg\1",
    r"^m$": "m",
    r"^([ck]?m)s(?=[\^*]*-1$)": r"\1 s",
    r"^\(?0 ?- ?1\)?$": "1",
    r"^ppmv?$": "umol/mol",
    r"^ppbv?$": "nmol/mol",
    r"^pptv$": "pmol/mol",
    r"%": " percent",
    r"\sper\s": "/",
}
_SALINITY = re.compile(r"(?i)p\.?s\.?u\.?|pss(-?78)?|practical.salinity.units?")
_NUMBER = r"[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,2})?"
_FACTOR = re.compile(
    rf"[\s*.·]*(?P<over>/)?\s*(?:(?P<number>{_NUMBER})|(?P<name>[^\W\d]+))"
    r"(?:(?:\^|\*\*)?(?P<power>[-+]?[0-9])(?![0-9]))?"
)


class Conversion(NamedTuple):
    """A value is multiplied by `scale` and then gets `offset`. A difference is only multiplied."""

    scale: float
    offset: float = 0.0


class _Unit(NamedTuple):
    """Its powers of the base units, and its size and zero in those.

    `shared` has the base units that cancel in it: kg/kg is not mol/mol.
    """

    powers: frozenset[tuple[str, float]]
    size: float
    zero: float
    shared: frozenset[str]


def stated(text: object) -> str | None:
    """A file's unit, or None where it gives none."""
    return None if str(text).strip().lower() in _UNSTATED else str(text).strip()


def is_known(text: str) -> bool:
    return bool(_SALINITY.fullmatch(text)) or _parsed(text) is not None


def factor(source: str | None, target: str) -> float:
    """What a difference is multiplied by. NaN unless both units measure the same thing."""
    found = conversion(source, target) if source else None
    return found.scale if found else math.nan


def conversion(source: str, target: str, salinity: bool = False) -> Conversion | None:
    """None if the units clash, or if either is not known.

    Of a `salinity`, CF writes the same numbers with the units 1 and 1e-3, and others with psu.
    """
    if source == target:
        return Conversion(1.0)
    if salinity or _SALINITY.fullmatch(source) or _SALINITY.fullmatch(target):
        source, target = _as_salinity(source), _as_salinity(target)
    ours, theirs = _parsed(source), _parsed(target)
    if ours is None or theirs is None or ours.powers != theirs.powers:
        return None
    if not ours.powers and ours.shared and theirs.shared and ours.shared != theirs.shared:
        return None
    numbers = ours.size / theirs.size, (ours.zero - theirs.zero) / theirs.size
    return Conversion(*(float(f"{number:.12g}") for number in numbers))


def _as_salinity(text: str) -> str:
    plain = text.lower() in ("1", "ppt", "‰") or _NAMES.get(text.lower()) == "dimensionless"
    return "g/kg" if plain or text == "dimensionless" or _SALINITY.fullmatch(text) else text


@lru_cache(maxsize=1024)
def _parsed(text: str) -> _Unit | None:
    """From a product of powers as UDUNITS writes it, such as `kg m-2 s-1`, `m/s` or `K @ 300`."""
    if len(text) > 80:
        return None
    text, shifted, origin = (part.strip() for part in text.partition("@"))
    if shifted and not re.fullmatch(rf"-?{_NUMBER}", origin):
        return None
    text = text.lower() if text.isupper() and len(text) > 1 else text
    for phrase, meaning in _PHRASES.items():
        text = re.sub(phrase, meaning, text, flags=re.IGNORECASE)
    text = re.sub(r"/\s*\(([^()]*)\)", lambda below: "/" + "/".join(below[1].split()), text)
    factors = list(_FACTOR.finditer(text))
    if not factors or "".join(match[0] for match in factors) != text:
        return None
    powers, size, zero = Counter[str](), 1.0, 0.0
    try:
        for match in factors:
            power = int(match["power"] or 1) * (-1 if match["over"] else 1)
            named = _named(match["name"]) if match["name"] else ({}, float(match["number"]), 0.0)
            if named is None:
                return None
            powers.update({base: power * own for base, own in named[0].items()})
            size *= named[1] ** power
            zero = named[2] if len(factors) == power == 1 else 0.0
    except ArithmeticError:
        return None
    if not 0 < size < math.inf:
        return None
    left = frozenset((base, power) for base, power in powers.items() if power)
    shared = frozenset(base for base, power in powers.items() if not power)
    return _Unit(left, size, zero + size * float(origin or 0), shared)


def _named(name: str) -> tuple[dict[str, Any], float, float] | None:
    """One unit's powers of the base units, its size and its zero."""
    if name == "m":  # So the commonest unit of all needs no library.
        return {"meter": 1}, 1.0, 0.0
    if name == "dB" or name.lower() == "ppt":  # No multiple of a unit; per thousand or trillion.
        return None
    import pint

    for spelling in _NAMES.get(name.lower(), name), name.lower(), name.upper():
        try:
            zero, one = (_registry().Quantity(n, spelling).to_root_units() for n in (0.0, 1.0))
        except (pint.PintError, ValueError, TypeError, AssertionError):
            continue
        powers = dict(one.unit_items())
        if zero.magnitude and "kelvin" not in powers:  # A logarithm.
            return None
        return powers, one.magnitude - zero.magnitude, zero.magnitude
    return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
