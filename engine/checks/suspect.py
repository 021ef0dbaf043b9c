"""A sample that may be a mistake."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Suspect:
    row: int
    reason: str
    """The sentences that follow the sample's name, and say what is odd and what may be mistyped."""
    is_gross: bool = True
    """Whether it is so far off that it gets a warning and no say in a fitted model."""
    expected: float = math.nan
    """The median of an odd value's neighbors."""
    score: float = math.nan
    """An odd value's departure from its neighbors, as a multiple of the typical departure."""
