"""The thin plate spline, as a rival in a comparison. It is not public."""

from __future__ import annotations

from dataclasses import dataclass

from ..data.samples import Samples
from ..pipeline.conditioned import Conditioned, fit
from ..pipeline.fitted import Fitted
from ..pipeline.method import Method
from ..pipeline.recipe import Recipe
from ..prediction.features import WITHOUT_A_MODEL, Feature, lacking
from ..prediction.predictor import Predictor
from ..prediction.spline import MOST_KNOTS, SplinePredictor
from ..prediction.stratum import Stratum
from ..runtime.job import Feedback, Job, as_job
from .rivals import ONLY_COMPARED, for_a_rival


@lacking({**WITHOUT_A_MODEL, **ONLY_COMPARED, Feature.BARRIERS: "Its distances are straight."})
@dataclass(frozen=True)
class ThinPlateSpline(Method):
    """A smoothing spline in the coordinates, whose smoothing generalized cross validation sets."""

    duplicates = "average"
    neighborhood = strata = None
    description = (
        f"A plane plus r² log r around each sample, or around {MOST_KNOTS:,} of them if they are "
        "more, smoothed by generalized cross validation. It has no limits, and ignores covariates "
        "and barriers."
    )

    def fit(self, samples: Samples, *, feedback: Feedback | None = None) -> Fitted:
        """Clean the samples. The spline is solved when it first predicts."""
        return Fitted(fit(_SplineRecipe(self), for_a_rival(samples, True), as_job(feedback)))


class _SplineRecipe(Recipe):
    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        return SplinePredictor(stratum.variables[0].samples, job)

    def name(self, conditioned: Conditioned) -> str:
        return "thin plate spline smoothing"
