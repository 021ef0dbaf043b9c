"""Runs all checks on the samples of one variable, and words their warnings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples
from ..runtime.job import Job
from ..runtime.wording import counted
from .directions import looks_like_directions
from .neighbors import FEWEST_SAMPLES, Neighbors
from .places import stray_samples
from .suspect import Suspect
from .values import odd_values

# A warning names only a few samples, so that it stays readable. Describe samples lists all.
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Inspection:
    """The findings of the checks on some `samples`."""

    samples: Samples
    strays: Sequence[Suspect]
    odd_values: Sequence[Suspect] = ()
    are_directions: bool = False

    @property
    def suspects(self) -> list[Suspect]:
        return [*self.strays, *self.odd_values]

    @property
    def outliers(self) -> np.ndarray:
        """The rows of the suspects that are gross enough to have no say in a fitted model."""
        return np.array(
            [suspect.row for suspect in self.suspects if suspect.is_gross], dtype=np.int64
        )

    def warn(self, job: Job, places: bool = True) -> None:
        """Warn of the values, and of the `places` unless another variable's warning covers them."""
        name = self.samples.name
        if self.strays and places:
            job.warn(
                f"{self._named(self.strays)} A stray sample stretches the map's default extent. "
                "Correct the coordinates, or filter it out."
            )
        gross = [suspect for suspect in self.odd_values if suspect.is_gross]
        if gross:
            job.warn(
                f"{self._named(gross)} Such a value is kept, and shapes the map around it. If it "
                "is a mistake, correct it or filter it out."
            )
        if self.are_directions:
            job.warn(
                f"The {len(self.samples):,} values of {name} look like directions. As numbers, "
                "359° and 1° average to 180°, the opposite way. If they are directions, use the "
                "automatic map and tell it so, or map their sine and cosine and combine those with "
                "atan2."
            )

    def _named(self, suspects: Sequence[Suspect]) -> str:
        sentences = [
            f"{sample_name(self.samples, suspect.row)} {suspect.reason}"
            for suspect in suspects[:_MOST_NAMED]
        ]
        if len(suspects) > _MOST_NAMED:
            more = counted(len(suspects) - _MOST_NAMED, "more sample")
            sentences.append(f"Describe samples lists these and {more} like them.")
        return " ".join(sentences)


def inspect(samples: Samples, values: bool = True, everywhere: bool = False) -> Inspection:
    """Check the places, and the `values` if they are measurements.

    Of more than 20,000 values, only the extremes and a random choice are checked, unless
    `everywhere`.
    """
    strays = stray_samples(samples)
    rows = np.delete(np.arange(len(samples)), [suspect.row for suspect in strays])
    if not values or len(rows) < FEWEST_SAMPLES:
        return Inspection(samples, strays)
    placed = samples.take(rows) if strays else samples
    neighbors = Neighbors.of(placed, everywhere)
    if looks_like_directions(placed, neighbors):
        return Inspection(samples, strays, are_directions=True)
    odd = [
        replace(suspect, row=int(rows[suspect.row])) for suspect in odd_values(placed, neighbors)
    ]
    return Inspection(samples, strays, odd)


def sample_name(samples: Samples, row: int) -> str:
    """Return the subject of a sentence, such as ``Feature 8 of zinc, at (181072, 333611),``."""
    place = ", ".join(f"{axis:.10g}" for axis in samples.coordinates[row])
    if samples.feature_ids is None:
        return f"Sample {samples.ids[row]} of {samples.name}, at ({place}),"
    return f"Feature {samples.feature_ids[row]} of {samples.name}, at ({place}),"
