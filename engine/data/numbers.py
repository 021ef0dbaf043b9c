"""Reads numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..runtime.errors import InputError, NumberError
from ..runtime.job import Job

MISSING_WORDS = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "<na>",
        "nan",
        "null",
        "none",
        "nodata",
        "no data",
        "-",
        "--",
        "---",
        "–",
        "—",
        ".",
        "?",
    }
)
MAYBE_GROUPED = re.compile(r"nan|0|[-+]?[1-9]\d{0,2}(?:\.\d{3})*")
# The minus sign, and the full-width forms of East Asian keyboards.
_AS_ASCII = {0x2212: "-", **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}}
_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:\{other}[0-9]{{3}})+(?:\{mark}[0-9]*)?")
    for mark, other in ((".", ","), (",", "."))
}


def _read(text: str, mark: str) -> float | None:
    """Read `text` with `mark` as the decimal mark, or return None if it is no such number."""
    other = "," if mark == "." else "."
    if other in text:
        if not _GROUPED[mark].fullmatch(text):
            return None
        text = text.replace(other, "")
    text = text.replace(",", ".")
    return float(text) if PLAIN.fullmatch(text) else None


def without_grouping(text: str) -> str:
    """Remove the spaces and apostrophes between thousands, and write signs and digits in ASCII."""
    return _GROUPING.sub("", text.strip().translate(_AS_ASCII))


def read_decimals(texts: Sequence[str], column: str, job: Job | None) -> np.ndarray:
    """Read a column of numbers in any regional spelling, with NaN for what is no number.

    The decimal mark is learned from the column. What could be read in two ways is refused.
    """
    commas = False
    if all(map(PLAIN.fullmatch, texts)):
        values = np.array(list(map(float, texts)))
    else:
        readings = [(_read(text, "."), _read(text, ",")) for text in texts]
        points = any(comma is None and point is not None for point, comma in readings)
        commas = any(point is None and comma is not None for point, comma in readings)
        values = np.full(len(texts), np.nan)
        for row, (text, (point, comma)) in enumerate(zip(texts, readings)):
            undecided = points == commas and (points or "," in text)
            if point is not None and comma is not None and point != comma and undecided:
                raise NumberError(
                    f"{column} is ambiguous: '{text}' may be {min(point, comma, key=abs):g} or "
                    f"{max(point, comma, key=abs):g}. Save it with a point as the decimal mark "
                    "and without thousands separators.",
                    text,
                )
            number = comma if point is None or (commas and comma is not None) else point
            values[row] = math.nan if number is None else number
    is_number = np.isfinite(values)
    numbers = list(compress(texts, is_number))
    if job and not commas and all(map(MAYBE_GROUPED.fullmatch, numbers)):
        dotted = [text for text in numbers if "." in text]
        if 0 < len(dotted) < len(numbers):
            job.warn(
                f"In {column}, '{dotted[0]}' is read with a decimal point. If the point separates "
                "thousands, save the numbers without it."
            )
    return np.where(is_number, values, np.nan)


def parse_list(text: str, what: str) -> tuple[float, ...]:
    """Read numbers between commas, semicolons or spaces. With semicolons, commas are decimal."""
    clean = text.strip().strip("[]()").replace("\u2212", "-")
    if ";" in clean.rstrip(";"):
        clean = clean.replace(",", ".")
    elif re.search(r"\d,\d", clean) and re.search(r"[\d,]\s+[-+\d]", clean) and "." not in clean:
        raise InputError(
            f"{what}: '{text}' is ambiguous, since a comma may be a decimal mark. Write decimals "
            "with a point, as in 0.5, 1, 2.5."
        )
    words = [word for word in re.split(r"[\s,;]+", clean) if word]
    for word in words:
        if not PLAIN.fullmatch(word) or math.isinf(float(word)):
            raise InputError(
                f"{what}: '{word}' is not a number. Write numbers such as 0.5, 1, 2.5."
            )
    return tuple(map(float, words))


def ambiguity_in_list(text: str, numbers: Sequence[float]) -> str | None:
    """Return the rest of a warning if `parse_list` may have misread a comma, and else None."""
    clean = text.strip().strip("[]()").rstrip(";")
    listed = ", ".join(f"{number:g}" for number in numbers)
    if ";" in clean:
        grouped = re.search(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)", clean)
        if not grouped:
            return None
        return (
            f"is read with decimal commas, as {listed}. If {grouped[0]} has a thousands separator, "
            f"write {grouped[0].replace(',', '')}."
        )
    if re.fullmatch(r"-?\d+,\d+", clean):
        forms = [clean.replace(",", ".")]
        if _GROUPED["."].fullmatch(clean):
            forms.insert(0, clean.replace(",", ""))
        return (
            f"is read as two numbers, {listed.replace(', ', ' and ')}. If you meant one, write "
            f"{' or '.join(forms)}. If you meant two, put a space after the comma."
        )
    # Three digits throughout, as in 200,400,800, are a list far more often than millions.
    grouped = re.search(r"(?<![\d.])[1-9]\d?,\d{3}(?!\d)|\d,0\d\d(?!\d)", clean)
    if not grouped:
        return None
    return (
        f"is read as {len(numbers)} numbers: {listed}. Leave out any thousands separators, and put "
        "a space after each comma."
    )
