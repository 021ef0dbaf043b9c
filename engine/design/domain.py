"""Lays a design's samples and area out among barriers."""

from __future__ import annotations

import numpy as np

from ..barriers.barriers import Barriers
from ..data.samples import Samples
from ..geometry.polygons import Polygons
from ..runtime.errors import InputError
from ..runtime.job import Job
from .region import Region

# So many cells stand for the area when the barriers are laid out. This round number bounds the
# time.
_CELLS_TO_PLACE = 3000


def among_barriers(
    barriers: Barriers, samples: Samples, cells: np.ndarray, job: Job
) -> tuple[Samples, np.ndarray]:
    """Return the samples in the domain, and those of the (C, 2) cells that lie in it.

    A component that has no sample yet counts too, since that is where one is needed most. The
    domain is the side of the polygons that has most samples, or without samples most cells.
    """
    some = cells[Region.of_cells(cells, _CELLS_TO_PLACE, samples.space).members]
    if barriers.polygons:
        polygons = Polygons(barriers.polygons)
        is_inside = polygons.locate(samples.coordinates if len(samples) else some) >= 0
        some = some[(polygons.locate(some) >= 0) == (is_inside.mean() > 0.5)]
    if not len(some):
        raise InputError(
            "The area lies on the other side of the barriers' outlines from the samples. Check "
            "the mask, the candidates, and the CRS of each layer."
        )
    area = Samples(
        some, np.zeros(len(some)), f"the area of {samples.name}", geographic=samples.geographic
    )
    placed = barriers.place([samples, area], job)[0]
    return placed, cells[placed.space.components(cells) >= 0]
