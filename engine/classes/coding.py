"""Finds the classes of a field, and refuses a field that holds none."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..data.indicators import MOST_INDICATORS, Coding
from ..data.samples import Samples
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.wording import counted

# With fewer samples than this, a class can neither fill a leaf of a tree nor show a variogram.
RARE = 5
# A legend seldom has more codes with decimals than the first number, or more whole ones than the
# second. Both are judgments.
_MOST_FRACTIONAL_CODES, _MANY_CODES = 10, 15
# A message names so many classes.
_MOST_NAMED = 10


def class_coding(samples: Samples, names: Mapping[float, str] | None, job: Job) -> Coding:
    """Return a class for each value of the samples, by the name that it has in `names`."""
    codes, counts = np.unique(samples.values, return_counts=True)
    classes = {code: (names or {}).get(code, f"{code:.15g}") for code in codes.tolist()}
    labels = list(classes.values())
    if len(classes) < 2:
        raise InputError(
            f"A map of classes needs two or more, and {samples.name} has {len(classes)}"
            f"{''.join(f': {label}' for label in labels)}. Check the field, and any selection."
        )
    _require_classes(samples, labels, counts, job)
    spellings = Counter(label.casefold() for label in labels)
    if alike := [label for label in labels if spellings[label.casefold()] > 1]:
        job.warn(
            f"These classes of {samples.name} differ only in capitals, and are mapped apart: "
            f"{_listed(alike)}. If they are the same, spell them alike."
        )
    if rare := [f"{label} ({n})" for label, n in zip(labels, counts.tolist()) if n < RARE]:
        job.warn(
            f"{samples.name} has {counted(len(rare), 'rare class', 'rare classes')}, with under "
            f"{RARE} samples: {_listed(rare)}. A rare class is seldom the most likely one away "
            "from its samples, and its probability is rough. Sample it more, or merge it with a "
            "similar class."
        )
    return Coding(samples.name, classes=classes)


def _require_classes(samples: Samples, labels: Sequence[str], counts: np.ndarray, job: Job) -> None:
    """Refuse measurements and the names of samples. Warn of what may be either."""
    numbers = [number for number in map(_as_number, labels) if number is not None]
    finding = f"{samples.name} has {len(labels):,} different values among {len(samples):,} samples"
    remedy = "For a measured quantity, set KIND to amounts."
    if sum(not number.is_integer() for number in numbers) > _MOST_FRACTIONAL_CODES:
        raise InputError(
            f"{finding}, and they look like measurements. {remedy} If they are classes, put a "
            "letter before each code."
        )
    if len(labels) > MOST_INDICATORS or 2 * (counts == 1).sum() > len(samples):
        raise InputError(
            f"{finding}. A map takes at most {MOST_INDICATORS} classes, and most samples must "
            f"share theirs with another. Choose a field of classes, or merge them. {remedy}"
        )
    if len(numbers) > _MANY_CODES:
        job.warn(f"{finding}, and each is taken as a class. {remedy}")


def _as_number(label: str) -> float | None:
    try:
        return float(label.replace(",", "."))
    except ValueError:
        return None


def _listed(labels: Sequence[str]) -> str:
    return ", ".join(labels[:_MOST_NAMED]) + ", …" * (len(labels) > _MOST_NAMED)
