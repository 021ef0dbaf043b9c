"""Edges in the ARC/INFO export format E00, and in gstat's "plot" format (gstat manual, B.2)."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..runtime.errors import FileError

# E00 has fixed columns, so a minus sign may be all that stands between two numbers.
_WORD = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\s,;]+")
# Each arc starts with so many numbers, the last of which counts its vertices.
_ARC_HEADER = 7


def parse_polylines(text: str, source: str) -> list[np.ndarray]:
    """Return each line's (v, 2) vertices."""
    text = re.sub(r"#.*", "", text).lstrip()
    is_export = text.startswith("EXP")
    if is_export:
        sections = re.split(r"^ARC.*$", text, maxsplit=1, flags=re.MULTILINE)
        if len(sections) < 2:
            raise FileError(
                f"{source} has no ARC section. Export the coverage without compression."
            )
        text = sections[1]
    words = iter(_WORD.findall(text))
    lines: list[np.ndarray] = []
    for first in words:
        header = [_number(first, source), *_take(words, (_ARC_HEADER - 1) * is_export, source)]
        if is_export and header[0] < 0:
            break
        if header[-1] < 0 or header[-1] % 1:
            raise FileError(
                f"{source}: line {len(lines) + 1} must start with its number of points, not "
                f"{header[-1]:g}."
            )
        vertices = np.array(_take(words, 2 * int(header[-1]), source)).reshape(-1, 2)
        if len(vertices) and (header[0] > 0 or not is_export):
            lines.append(vertices)
    if not lines:
        raise FileError(f"{source} holds no lines.")
    return lines


def _take(words: Iterator[str], count: int, source: str) -> list[float]:
    numbers = [_number(word, source) for _, word in zip(range(count), words)]
    if len(numbers) < count:
        raise FileError(f"{source} ends in the middle of a line. Check its counts of points.")
    return numbers


def _number(word: str, source: str) -> float:
    try:
        if abs(float(word)) < 1e150:
            return float(word)
    except ValueError:
        pass  # The error below covers both cases.
    raise FileError(f"{source} has '{word[:30]}' where a number must be.").exiting_with(8)
