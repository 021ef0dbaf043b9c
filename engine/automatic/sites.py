"""The samples that test a blend by being left out, and who is near each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples, canonical_order, thinned
from .error_size import Near, NearSamples
from .outline import outline_rows

# At most so many samples are left out in turn. This round number bounds the time.
_MOST_TESTED = 200_000


@dataclass(frozen=True, eq=False)
class SampleSites:
    """The `tested` rows of some samples, the `search` among those, and who is `near` each.

    The rows on an `outline` were not measured, so they test nothing.
    """

    coordinates: np.ndarray
    outline: np.ndarray
    tested: np.ndarray
    search: NearSamples
    near: Near

    @classmethod
    def of(cls, samples: Samples, earlier: Sequence[SampleSites] = ()) -> SampleSites:
        """Find each sample's neighbors, or share those of `earlier` sites that are the same."""
        outline = outline_rows(samples)
        for sites in earlier:
            if np.array_equal(sites.coordinates, samples.coordinates) and np.array_equal(
                sites.outline, outline
            ):
                return sites
        measured = np.delete(np.arange(len(samples)), outline)
        tested = measured[some_rows(samples.take(measured), _MOST_TESTED)]
        search = NearSamples(samples.take(tested))
        return cls(samples.coordinates, outline, tested, search, search.around_each())


def some_rows(samples: Samples, most: int) -> np.ndarray:
    """Choose rows by their places alone, so that all fields at those places get the same."""
    if len(samples) <= most:
        return np.arange(len(samples))
    order = canonical_order(replace(samples, values=np.zeros(len(samples))))
    return np.sort(order[thinned(len(samples), most)])
