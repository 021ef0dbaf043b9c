"""The kriging error that a square grid of samples gives (R gstat's ossfim)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..methods.kriging import Kriging
from ..prediction.estimates import CAUSES, Failure
from ..runtime.errors import SingularError
from ..runtime.job import Job
from ..runtime.limits import Limit
from ..variogram.coregionalization import Coregionalization

# Each combination is a kriging of its own. This round number bounds the time.
COMBINATIONS = Limit(10_000, "combinations of spacing and block", "List fewer of them.")


def standard_errors(
    model: Coregionalization,
    spacings: Sequence[float],
    blocks: Sequence[float],
    neighbors: int,
    job: Job,
) -> np.ndarray:
    """Return the (spacings, blocks) standard errors of a square block midway between samples.

    It is ordinary kriging from so many `neighbors`. A block of size 0 is a point.
    """
    COMBINATIONS.check(len(spacings) * len(blocks))
    count = math.isqrt(neighbors) + 1
    steps = np.arange(-count, count) + 0.5
    unit_grid = np.array(list(product(steps, steps)))
    method = Kriging(model, neighborhood=Neighborhood(max_points=neighbors))
    errors = np.full((len(spacings), len(blocks)), np.nan)
    quiet = job.muted().part(0, 0)
    for row, spacing in enumerate(spacings):
        job.progress(row / len(spacings))
        fitted = method.fit(Samples(spacing * unit_grid, np.zeros(len(unit_grid))), feedback=quiet)
        for column, block in enumerate(blocks):
            try:
                kriged = fitted.predict([[0.0, 0.0]], block=block, feedback=quiet)
            except SingularError:
                job.warn(f"The spacing {spacing:g} has no result: {CAUSES[Failure.SINGULAR]}")
            else:
                errors[row, column] = np.asarray(kriged.standard_errors)[0]
    if max(blocks) > min(spacings) * neighbors**0.5:
        job.warn(
            f"Blocks wider than {neighbors**0.5:.3g} spacings hold more samples than the "
            f"{neighbors} that are used, so their errors come out too large. Raise MAX_POINTS."
        )
    return errors
