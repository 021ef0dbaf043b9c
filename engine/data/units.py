"""Units of measurement: which spellings mean the same, and which units are of one kind."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from fractions import Fraction

_PREFIXES = {"p": -12, "n": -9, "u": -6, "mc": -6, "m": -3, "c": -2, "d": -1, "": 0, "k": 3}
# Each simple unit has its kind, and its size in the plain unit of that kind.
_SIMPLE = {
    **{
        prefix + base: (base, Fraction(10) ** power)
        for base in ("g", "l", "m", "mol", "eq", "bq", "s", "v", "pa", "ci")
        for prefix, power in _PREFIXES.items()
    },
    **dict.fromkeys(("metre", "metres", "meter", "meters"), ("m", Fraction(1))),
    **dict.fromkeys(("ft", "feet", "foot"), ("m", Fraction("0.3048"))),
    **dict.fromkeys(("in", "inch", "inches"), ("m", Fraction("0.0254"))),
    **dict.fromkeys(("liter", "litre", "dm3"), ("l", Fraction(1))),
    **dict.fromkeys(("hpa", "mbar"), ("pa", Fraction(100))),
    "umhos": ("s", Fraction(1, 10**6)),
    "t": ("g", Fraction(10**6)),
    "100g": ("g", Fraction(100)),
    "100ml": ("l", Fraction(1, 10)),
    "cm3": ("l", Fraction(1, 1000)),
    "m3": ("l", Fraction(1000)),
    "m2": ("m2", Fraction(1)),
    "ha": ("m2", Fraction(10**4)),
}
# Shares are taken by mass. In water they only nearly equal mg/l, so they are another kind.
_SHARES = {"%": -2, "‰": -3, "ppm": -6, "ppb": -9}
_OTHERS = re.compile(r"°[cf]?|deg[cf]?|ntu|fnu|psu|ppt|ppmv|cfu|mpn|db|[^\W\d]+/\d*[^\W\d]+\d?")
_SPELLINGS = str.maketrans({"µ": "u", "μ": "u", "²": "2", "³": "3", "¹": "1", "⁻": "-", "º": "°"})
_NEGATIVE_POWER = re.compile(r"[ .·*]+([a-z]+)\^?-([123])\b")


@dataclass(frozen=True)
class Unit:
    """Units of one `kind` differ only in their `size`. Equal units may differ in their `text`."""

    kind: str
    size: Fraction
    text: str = field(compare=False)
    is_known: bool = field(compare=False)


def read_unit(text: str) -> Unit:
    """Read a unit. One that is unknown is a kind of its own, and so is ``mg/l as N``."""
    text = " ".join(text.split())
    # Tonnes are the one unit in use that only a capital letter tells from another.
    plain = re.sub(r"^Mg(?=[ /]+(ha|m))", "t", text).translate(_SPELLINGS).lower()
    plain = plain.translate(_SPELLINGS).replace("100 ", "100")
    plain = _NEGATIVE_POWER.sub(lambda match: f"/{match[1]}{match[2].strip('1')}", plain)
    symbol, _, remark = re.sub(r" ?/ ?| per ", "/", plain.replace("^", "")).partition(" ")
    above, _, below = symbol.partition("/")
    if symbol in _SHARES:
        return Unit(f"g/g {remark}", Fraction(10) ** _SHARES[symbol], text, True)
    if symbol in _SIMPLE:
        kind, size = _SIMPLE[symbol]
        return Unit(f"{kind} {remark}", size, text, not remark or "/" in remark)  # As in mg N/l.
    if above in _SIMPLE and below in _SIMPLE:
        (top, top_size), (bottom, bottom_size) = _SIMPLE[above], _SIMPLE[below]
        return Unit(f"{top}/{bottom} {remark}", top_size / bottom_size, text, True)
    return Unit(f"{symbol} {remark}", Fraction(1), text, bool(_OTHERS.fullmatch(symbol)))
