"""Inverse distance weighting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..barriers.barriers import Barriers
from ..data.options import as_sample_sets
from ..data.samples import Samples
from ..data.strata import Strata
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method, Neighborhoods
from ..pipeline.recipe import Recipe, Sections, Topic
from ..prediction.features import WITHOUT_A_MODEL, lacking
from ..prediction.inverse_distance import InverseDistancePredictor
from ..prediction.predictor import Predictor, side_by_side
from ..prediction.stratum import Stratum
from ..runtime.citations import Source
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job


@lacking(WITHOUT_A_MODEL)
@dataclass(frozen=True)
class InverseDistance(Method):
    """Averages the samples with weights of 1 / distance to a power. It gives no variances.

    Args:
        power: Higher powers favor the nearest sample.
        neighborhood: The samples that each prediction uses. None chooses from their number.
        duplicates: As in `Kriging`.
        strata: Regions that each use only their own samples.
        transform: Averages on this scale, as in `Kriging`; with ``"log"`` the result is a geometric
            mean. `box_cox_lambda` and `back_transform` go with it.
        barriers: Shores or faults that distances go around.

    Example:
        >>> InverseDistance().fit(Samples([[0, 0], [30, 0]], [10, 20])).predict([[10, 0]]).values
        array([12.])
    """

    power: float = 2.0
    neighborhood: Neighborhoods = None
    duplicates: str = "average"
    strata: Strata | None = None
    transform: str | None = None
    box_cox_lambda: float | None = None
    back_transform: bool = True
    barriers: Barriers | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.power < float("inf"):
            raise InputError(
                f"The power of inverse distance must be 0 or more, not {self.power:g}."
            )

    def fit(
        self, samples: Samples | Sequence[Samples], *, feedback: Feedback | None = None
    ) -> Fitted:
        """Clean the samples, and choose the neighborhood. A list gives a column for each."""
        several = not isinstance(samples, Samples)
        return Fitted(
            fit(_InverseDistanceRecipe(self), as_sample_sets(samples), as_job(feedback), several)
        )


class _InverseDistanceRecipe(Recipe):
    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        power = self.method.power
        return side_by_side([InverseDistancePredictor(v, power, job) for v in stratum.variables])

    def name(self, conditioned: Conditioned) -> str:
        return "inverse distance weighting"

    def sections(self, conditioned: Conditioned) -> Sections:
        text = f"The weights are 1/distance to the power {self.method.power:g}"
        return {Topic.METHOD: [(text, Source.CRESSIE_1993, ".")]}
