"""A method, fitted to samples. Every front predicts, validates and describes through it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

from ..data.cells import Cells
from ..data.censoring import require_exact
from ..data.indicators import Coding, Order
from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..data.targets import Covariates
from ..data.transforms import Transform
from ..data.variable import Variable
from ..geometry.grid import Grid
from ..kriging.trend_surface import TrendFit, fit_trend
from ..prediction.back_transform import Request
from ..prediction.predictor import Predictor
from ..prediction.stratum import Stratum
from ..runtime.errors import InputError
from ..runtime.job import Feedback, Job, as_job
from ..validation import cross_validation
from ..validation.folds import Hiding
from ..validation.result import Validation
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from . import description, predicting
from .method import Method
from .predictors import Kept, Predictors
from .results import Prediction, Tile, Weights
from .strata import all_models


@dataclass(frozen=True, eq=False)
class Fitted:
    """A method with its samples, and with every choice that it made for them.

    A method's ``fit`` makes one. It never changes, so it can predict any number of times.

    Attributes:
        method: The settings that were fitted.
        samples: Each variable's samples, as they were given.

    Example:
        >>> samples = Samples([[0, 0], [90, 10], [30, 80], [70, 70]], [12, 40, 21, 33], "zinc")
        >>> fitted = Kriging("0.3 Exp(60)", transform="log").fit(samples)
        >>> fitted.title
        'Ordinary kriging of log(zinc)'
        >>> fitted.predict([[50, 50]], confidence=0.9).lower.round()
        array([14.])
    """

    method: Method
    samples: Sequence[Samples]
    variables: Sequence[Variable] = field(repr=False)
    """For the fronts: the samples as they are modeled, with their trends and transforms."""
    strata: Sequence[Stratum] = field(repr=False)
    """For the fronts: each stratum's share of the variables, and its models."""
    several: bool = field(default=False, repr=False)
    """For the fronts: whether results have an axis of variables."""
    coding: Coding | None = field(default=None, repr=False)
    """For the fronts: the thresholds or classes that the variables are indicators of."""
    order: Order = field(default=Order.NONE, repr=False)
    """For the fronts: how indicators are corrected into probabilities."""
    _kept: Kept = field(default_factory=Kept, init=False, repr=False)
    _is_blend: ClassVar[bool] = False
    """Whether it has a bounded distribution of its own for each variable."""

    def __post_init__(self) -> None:
        if not self.method._has_variances:
            for variable in self.variables:
                require_exact(variable.samples, self.method._name(self))

    @property
    def model(self) -> VariogramModel | Coregionalization | None:
        """The variogram model, or those of all variables and strata. None if the method has none.

        Give it, or its text ``str(fitted.model)``, as the model to repeat the run exactly.
        """
        models = all_models(self.strata)
        if models.names == [""]:
            return models.direct("")
        return models if models.models else None

    @property
    def neighborhood(self) -> Neighborhood:
        """The neighborhood of the first variable, as given or as it was chosen."""
        return self.variables[0].neighborhood

    @property
    def class_names(self) -> Mapping[int, str]:
        """For indicators, the name of each class that `Prediction.classes` numbers."""
        if self.coding is None:
            return {}
        layout = Order.CUMULATIVE if self.coding.thresholds else self.order
        return dict(enumerate(self.coding.class_names(layout), 1))

    @property
    def title(self) -> str:
        """A short name, such as ``Ordinary kriging of log(zinc)``."""
        return description.title(self)

    def describe(self) -> str:
        """A paragraph that says what was done, as in a paper's methods, and its references."""
        return description.paragraphs(self)

    def predict(
        self,
        places: Any,
        *,
        covariates: Covariates = None,
        block: Any = None,
        variances: bool = True,
        confidence: float | None = None,
        threshold: float | None = None,
        quantiles: Sequence[float] = (),
        allow_empty: bool = False,
        feedback: Feedback | None = None,
    ) -> Prediction:
        """Predict at points, over areas or on a grid.

        Args:
            places: (T, d) points, `Areas`, a `Grid` or `Cells`.
            covariates: The covariates of the trend, by name. Each is an array in the shape of the
                places, or a function that gives its values at (n, d) coordinates.
            block: Gives the average over a block around each place: the side of a square, the
                sides such as ``(50, 50, 2)``, or ``"cell"`` for the cells of a grid.
            variances: False saves time where only the values are needed.
            confidence: A level such as 0.9, for the limits `lower` and `upper`.
            threshold: A value in the units of the samples, for `exceedance`.
            quantiles: Probabilities such as ``(0.05, 0.5, 0.95)``, for `quantiles`.
            allow_empty: Gives NaN, as gstat does, where no place at all has samples in reach.
                By default that is an error.
            feedback: Receives messages and progress.
        """
        request = Request(variances, confidence, threshold, tuple(quantiles))
        job = as_job(feedback)
        if isinstance(places, (Grid, Cells)):
            return predicting.on_grid(self, places, covariates, block, request, allow_empty, job)
        return predicting.at_places(self, places, covariates, block, request, allow_empty, job)

    def tiles(
        self,
        cells: Grid | Cells,
        *,
        covariates: Covariates = None,
        block: Any = None,
        variances: bool = True,
        confidence: float | None = None,
        threshold: float | None = None,
        quantiles: Sequence[float] = (),
        allow_empty: bool = False,
        feedback: Feedback | None = None,
    ) -> Iterator[Tile]:
        """Like `predict` on a grid, one `Tile` at a time, so that any size fits in memory."""
        request = Request(variances, confidence, threshold, tuple(quantiles))
        job = as_job(feedback)
        return predicting.tiles(self, cells, covariates, block, request, allow_empty, job)

    def validate(
        self,
        folds: Any = 0,
        *,
        fold_type: str = "random",
        places: Any = None,
        seed: int = 0,
        whole_sites: bool = False,
        refit: bool = True,
        limit: int | None = None,
        allow_empty: bool = False,
        feedback: Feedback | None = None,
    ) -> Validation:
        """Hide samples of the first variable, and predict them from the others.

        Args:
            folds: The number of groups that are hidden in turn; 0 to leave one sample out at a
                time; or a fold number for each sample that was given.
            fold_type: ``"random"``; ``"blocks"`` for compact areas; ``"map"`` for folds (ten unless
                given) that leave the hidden samples as far from the rest as the map's places are
                from the samples; or ``"automatic"``, which is ``"map"`` where random folds would
                flatter the map, as on lines and in clusters.
            places: The map's points, `Grid` or `Cells`. None means the extent of the samples.
            seed: The same seed gives the same random folds.
            whole_sites: In cokriging, also hides the other variables at the same place.
            refit: If the model was fitted to the samples, fits it and the transform again without
                the hidden ones, in up to ten groups. Otherwise the errors come out too small.
            limit: Validates a fixed random choice of at most so many samples.
            allow_empty: As in `predict`.
            feedback: Receives messages and progress.
        """
        hiding = Hiding(folds, fold_type, places, seed, whole_sites, refit, limit)
        return cross_validation.validate(self, hiding, allow_empty, as_job(feedback))

    def weights(
        self,
        point: Any,
        *,
        covariates: Covariates = None,
        block: Any = None,
        allow_empty: bool = False,
        feedback: Feedback | None = None,
    ) -> Weights:
        """The samples and weights behind the prediction at one (d,) point. See `predict`."""
        return predicting.weights(self, point, covariates, block, allow_empty, as_job(feedback))

    def coefficients(self, *, feedback: Feedback | None = None) -> dict[str, TrendFit]:
        """The first variable's trend, estimated from all samples, on the scale of the model.

        The keys are the labels of the strata, or the empty text if there are none. Each value has
        the terms' `labels`, their `coefficients` and `standard_errors`, and the `residuals`.
        """
        if not self.method._has_variances:
            raise InputError(f"{self.title} has no trend. Use Kriging or TrendSurface.")
        job, found = as_job(feedback), {}
        for stratum in self._predictors.conditioned(job):
            models = stratum.models if stratum.models.models else None
            found[stratum.label] = job.run(partial(fit_trend, stratum.variables[0], models))
        return found

    @property
    def _predictors(self) -> Predictors:
        return Predictors(self, self._kept)

    def _answering(self, request: Request, job: Job) -> Predictor:
        """The predictor whose results are in the user's units."""
        return self._predictors.answering(request, job)

    def _has_fitted_model(self) -> bool:
        """Whether any of the model comes from the samples, and not from the settings."""
        given = self.method._given()
        if self.model is None or given is None:
            return self.model is not None
        gained_cross = self.strata[0].models.has_cross_models and not given.has_cross_models
        return not given.is_complete or gained_cross or any(one.choices for one in self.strata)

    def _transforms(self) -> list[Transform]:
        return [variable.transform for variable in self.strata[0].variables]

    def _measured(self) -> Sequence[Samples]:
        """The samples on the scale of the results."""
        if self.method._undoes_transform():
            return self.samples
        return [variable.samples for variable in self.variables]

    def _with(self, variables: Sequence[Variable], strata: Sequence[Stratum]) -> Fitted:
        return replace(self, variables=variables, strata=strata)
