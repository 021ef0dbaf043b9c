"""The settings of a run of totals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..data.targets import Covariates
from ..prediction.distribution import Request
from ..runtime.errors import InputError
from ..runtime.limits import Limit
from .bodies import Thickness

# Each takes about a tenth of a second, so this many take hours.
TOTALS = Limit(
    100_000,
    "totals, one for each polygon and time",
    "Give fewer TIMES, or merge POLYGONS. For the means of many small polygons, use the automatic "
    "map at features.",
)
# The memory of the draws grows with their number.
_THRESHOLDS = Limit(100, "thresholds of totals", "Give fewer THRESHOLDS: the report has a curve.")


@dataclass(frozen=True, eq=False)
class Question:
    """All that `Fitted.totals` is told beside its polygons. Records need their `times`."""

    thresholds: Sequence[float] = ()
    thickness: Thickness | None = None
    factor: float = 1.0
    covariates: Covariates = None
    confidence: float = 0.9
    field: int = 0
    times: Sequence[float] = (math.nan,)

    def __post_init__(self) -> None:
        Request(confidence=self.confidence, thresholds=tuple(self.thresholds))
        _THRESHOLDS.check(len(self.thresholds))
        thickness = self.thickness
        if not (thickness is None or callable(thickness) or 0 < thickness < math.inf):
            raise InputError(
                f"THICKNESS must be above 0, not {thickness:g}. Give the height of the layer, "
                "which is never negative, or leave it out to get areas."
            )
        if not 0 < self.factor < math.inf:
            raise InputError(
                f"FACTOR must be above 0, not {self.factor:g}. Give a density, a porosity or a "
                "change of unit, or 1."
            )
