"""The notation of laboratories and weather stations: limits, flags, traces and units."""

from __future__ import annotations

import re
from enum import IntEnum
from typing import Any, NamedTuple

from .numbers import MISSING_WORDS, without_grouping
from .units import read_unit


class Mark(IntEnum):
    """What a cell or a qualifier says of a result. The first three are the sides of a limit."""

    BELOW = -1
    EXACT = 0
    ABOVE = 1
    TRACE = 2
    MISSING = 3
    REJECTED = 4
    UNREADABLE = 5
    GARBLED_LIMIT = 6


class Result(NamedTuple):
    """A cell in its parts. The `number` is still text, since its column tells the decimal mark."""

    mark: Mark
    number: str = ""
    unit: str = ""
    flag: str = ""


_SIGNS = str.maketrans({"≤": "<", "⩽": "<", "≦": "<", "≥": ">", "⩾": ">"})
_NUMBER = re.compile(r"[-+]?(?:\d(?:[\d.,]*\d)?\.?|(?<![^\W\d])[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_SEPARATORS = re.compile(r"[\s()\[\]{}=@:;,_~]+|(?=[<>])|(?<=[<>])")
# The last ones are German, French and Spanish.
_LIMIT_NAMES = "lod|loq|lloq|lld|mdl|mql|mrl|dl|ql|rl|pql|eql|lor|nwg|bg|ld|lq|lc"
_BELOW = re.compile(
    rf"<|n/?d|nn|nq|ndr|lt|b/?d|b(?:{_LIMIT_NAMES})|{_LIMIT_NAMES}|below|under|less|absent|neg"
    r"|negative|(?:not?|none?|un)-?(?:det|detect\w*|quantif\w*)|nichtnachweisbar|nondétecté"
)
_ABOVE = re.compile(r">|gt|tntc|above|over|greater|more")
_FILLER = re.compile(r"at|of|the|than|limit|limits|detection|reporting|quanti\w+|method|range|-|")
_NEGATION = re.compile(r"\b(not?|none?|nicht)[ _]+(?=d[eé]t|quantif|nachw)", re.IGNORECASE)
_SPACED = re.compile(r"\b([nb])\. (?=[dn]\b)", re.IGNORECASE)
# The flags of the US EPA's contract laboratories. U is undetected and R rejected. J is estimated,
# B also in the blank, D diluted, E beyond the calibration and H held too long: all are detections.
# Laboratories add letters of their own to a U. But UG, UM and US are units in capitals.
_FLAG = re.compile(r"(?:[UJBDEHR]{1,3}|[uj]{1,2}|[Uu][Jj]|U(?![GMS])[A-Z]{1,2}|est)[-+*]*|\*+")
_TRACE = re.compile(r"t|tr|trc|traces?|spur(en)?")
_PLACEHOLDER = re.compile(r"<(?:na|null|none|nil|missing|empty|blank)>")


def split_result(text: str) -> Result:
    """Split a cell such as ``ND<0,5``, ``0.5 UJ``, ``<LOQ (0.5 mg/l)``, ``BDL`` or ``T``."""
    clean = without_grouping(text).translate(_SIGNS)
    if clean.lower() in MISSING_WORDS or _PLACEHOLDER.fullmatch(clean.lower()):
        return Result(Mark.MISSING)
    if _TRACE.fullmatch(clean.lower().rstrip(".")):
        return Result(Mark.TRACE)
    clean = _SPACED.sub(r"\1.", _NEGATION.sub(r"\1", clean))
    match = _NUMBER.search(clean)
    before, after = (clean[: match.start()], clean[match.end() :]) if match else (clean, "")
    before = "<" if match and before.strip() == "L" else before  # L0.5 is less than 0.5.
    leading, trailing = _words(before), _words(after)
    marks = {_mark_of(word) for word in (*leading, *trailing)} - {None, Mark.EXACT}
    strange = [word for word in leading if _mark_of(word) is None]
    if not match:
        # Whatever follows a bare sign names its limit, as in <LOD. But >LOD is a detection.
        is_plain = not strange or "<" in leading or ">" in leading
        if is_plain and len(marks) == 1:
            return Result(Mark(marks.pop() or 0))
        return Result(Mark.GARBLED_LIMIT if Mark.BELOW in marks else Mark.UNREADABLE)
    unit = " ".join(word for word in trailing if _mark_of(word) is None)
    is_range = before[-1:].isalpha() and match[0].startswith("-")
    is_worded = any(_FILLER.fullmatch(word.lower()) for word in (*leading, *trailing))
    if strange or is_range or len(marks) > 1 or (unit and not read_unit(unit).is_known):
        is_limit = marks & {Mark.BELOW, Mark.ABOVE}
        return Result(Mark.GARBLED_LIMIT if is_limit else Mark.UNREADABLE)
    if not marks and (is_worded or any(word not in ("J", "E") for word in leading)):
        return Result(Mark.UNREADABLE)  # B12 is a name, and 5- no number.
    if not marks and re.search(r"[()\[\]]", before):
        return Result(Mark.UNREADABLE)  # Accountants write negative numbers so.
    flag = " ".join(word for word in (*leading, *trailing) if _FLAG.fullmatch(word))
    return Result(Mark(next(iter(marks), None) or 0), match[0], unit, flag)


def _words(text: str) -> list[str]:
    return [word for word in _SEPARATORS.split(text) if word.strip(".")]


def _mark_of(word: str) -> Mark | None:
    """Return what one word beside a number says, or None if it is no such word."""
    plain = word.lower().replace(".", "").rstrip("*")
    if _BELOW.fullmatch(plain):
        return Mark.BELOW
    if _ABOVE.fullmatch(plain):
        return Mark.ABOVE
    if _FLAG.fullmatch(word.rstrip(".")):
        return Mark.REJECTED if "R" in word else Mark.BELOW if "u" in plain else Mark.EXACT
    return Mark.EXACT if _FILLER.fullmatch(plain) else None


_YES = frozenset({"y", "yes", "t", "true", "1"})
_NO = frozenset({"n", "no", "f", "false", "0"})
_NAMES_NONDETECTS = re.compile(r"cens|non.?detect|not.?detect|below|(?<![a-z])(nd|bdl)(?![a-z])")


def read_qualifier(cell: Any, field: str) -> Mark:
    """Read a cell of a column of qualifiers. Its name tells what yes and no mean there."""
    text = "" if cell is None else str(cell).strip().removesuffix(".0")
    if text.lower() in _YES | _NO:
        if _NAMES_NONDETECTS.search(field.lower()):
            return Mark.BELOW if text.lower() in _YES else Mark.EXACT
        if "detect" in field.lower():
            return Mark.BELOW if text.lower() in _NO else Mark.EXACT
    result = split_result(text)
    if result.number:
        return Mark.UNREADABLE
    words = _words(text.translate(_SIGNS))
    if result.mark == Mark.MISSING or text.lower() in ("detect", "detected"):
        return Mark.EXACT
    if result.mark == Mark.UNREADABLE and all(_mark_of(word) == Mark.EXACT for word in words):
        return Mark.EXACT
    # Beside flags that are unknown here, a U still means undetected.
    return Mark.BELOW if result.mark == Mark.GARBLED_LIMIT and "U" in words else result.mark
