"""Warnings that hold for a part of a map, and that are given once, with the size of that part."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ..runtime.job import Job
from .estimates import Estimates

SHARE = "<share>"
"""The blank in a caution's text, which becomes such as ``12% of the cells``."""

Cautions = Mapping[str, np.ndarray]
"""For each text, the (T,) share of each target for which it holds."""

# Any map has a rim beyond its outermost samples. A smaller share than this is no news.
_LEAST_SHARE = 0.02


class CautionTally:
    """Adds up the cautions of one run, which travel among the layers of its estimates."""

    def __init__(self) -> None:
        self._sums: dict[str, float] = defaultdict(float)

    def add(self, estimates: Estimates) -> None:
        has_value = ~np.isnan(estimates.values).all(axis=1)
        for text, layer in estimates.layers.items():
            if SHARE in text:
                self._sums[text] += float(np.nansum(layer[has_value, 0]))

    def warn(self, count: int, noun: str, job: Job) -> None:
        """Warn of each that holds for enough of the `count` targets with a value."""
        for text, total in self._sums.items():
            if total and total >= _LEAST_SHARE * count:
                job.warn(text.replace(SHARE, f"{total / count:.0%} of the {noun}"))
