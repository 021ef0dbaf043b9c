"""Reads numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ..runtime.errors import InputError, NumberError
from ..runtime.job import Job
from ..runtime.wording import counted

MISSING_WORDS = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "nan",
        "null",
        "none",
        "nodata",
        "no data",
        "-",
        "--",
        ".",
        "?",
    }
)
MAYBE_GROUPED = re.compile(r"nan|0|[-+]?[1-9]\d{0,2}(?:\.\d{3})*")
_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_LIMIT = re.compile(r"\s*([<>≤≥])=?\s*([-+\u2212.,]*\d.*)")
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
    return float(text) if _PLAIN.fullmatch(text) else None


def parse_numbers(texts: Sequence[str | None], column: str, job: Job | None) -> np.ndarray:
    """Read a column of numbers in any regional spelling, with NaN for what is missing.

    The decimal mark is learned from the column. What could be read in two ways is refused. Other
    text is reported to `job` and counts as missing; without a job, it is refused too.
    """
    distinct = {
        text: _GROUPING.sub("", (text or "").strip().replace("\u2212", "-"))
        for text in dict.fromkeys(texts)
    }
    readings = {text: (_read(clean, "."), _read(clean, ",")) for text, clean in distinct.items()}
    points = any(comma is None and point is not None for point, comma in readings.values())
    commas = any(point is None and comma is not None for point, comma in readings.values())
    values, unreadable = {}, []
    for text, (point, comma) in readings.items():
        clean = distinct[text]
        undecided = points == commas and (points or "," in clean)
        if point is not None and comma is not None and point != comma and undecided:
            raise NumberError(
                f"{column} is ambiguous: '{text}' may be {min(point, comma, key=abs):g} or "
                f"{max(point, comma, key=abs):g}. Save it with a point as the decimal mark and "
                "without thousands separators."
            )
        number = comma if point is None or (commas and comma is not None) else point
        if number is None and clean.lower() not in MISSING_WORDS:
            unreadable.append(text)
        values[text] = number if number is not None and math.isfinite(number) else math.nan
    result = np.array([values[text] for text in texts], dtype=float)
    censored = {text for text in unreadable if distinct[text].startswith(tuple("<>≤≥"))}
    if censored:
        raise NumberError(
            f"{column} has {counted(sum(text in censored for text in texts), 'value')} beyond a "
            f"detection limit, such as '{min(map(str, censored))}'. Skipping such values would "
            "bias the map. Replace them by numbers, for example half the limit, or by NULL."
        )
    numbers = [distinct[text] for text, value in values.items() if not math.isnan(value)]
    dotted = [text for text in numbers if "." in text]
    if (
        job
        and not commas
        and 0 < len(dotted) < len(numbers)
        and all(map(MAYBE_GROUPED.fullmatch, numbers))
    ):
        job.warn(
            f"In {column}, '{dotted[0]}' is read with a decimal point. If the point separates "
            "thousands, save the numbers without it."
        )
    if unreadable:
        if job is None or np.isnan(result).all():
            raise NumberError(
                f"{column} holds text such as '{unreadable[0]}', not numbers. Choose a numeric "
                "field."
            )
        words = set(unreadable)
        job.warn(
            f"{column} has {counted(sum(text in words for text in texts), 'value')} that cannot be "
            f"read as a number, such as '{unreadable[0]}'. Those count as missing; correct them to "
            "use them."
        )
    return result


def split_limits(texts: Sequence[str | None]) -> tuple[list[str | None], np.ndarray]:
    """Strip the signs of detection limits, and return -1 for each below, 1 above, and else 0."""
    rest: list[str | None] = []
    sides = np.zeros(len(texts), dtype=np.int8)
    for row, text in enumerate(texts):
        match = _LIMIT.match(text or "")
        rest.append(match[2] if match else text)
        if match:
            sides[row] = -1 if match[1] in "<≤" else 1
    return rest, sides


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
        if not _PLAIN.fullmatch(word) or math.isinf(float(word)):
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
