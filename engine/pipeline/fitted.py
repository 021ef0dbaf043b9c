"""A method, fitted to samples. Every front predicts, validates and describes through it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from ..data.cells import Cells, as_cells
from ..data.indicators import Coding, Order
from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..data.targets import Covariates
from ..data.variable import Variable
from ..geometry.grid import Grid
from ..kriging.conditioned import TransformedModel
from ..kriging.trend_surface import TrendFit
from ..prediction.distribution import Request
from ..prediction.features import Feature
from ..prediction.stratum import Stratum
from ..runtime.job import Feedback, as_job
from ..runtime.wording import counted
from ..totals.bodies import Thickness
from ..totals.question import Question
from ..totals.rows import Totals
from ..validation.cross_validation import cross_validate
from ..validation.folds import ValidationPlan
from ..validation.result import Validation
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from . import description, predicting
from .conditioned import Conditioned
from .method import Method
from .predicting import Query
from .recipe import Recipe
from .results import Prediction, Tile, Weights
from .totals import find_totals
from .weights import weights_at


class Fitted:
    """A method with its samples, and with every choice that it made for them.

    A method's ``fit`` makes one. It never changes, so it can predict any number of times.

    Example:
        >>> samples = Samples([[0, 0], [90, 10], [30, 80], [70, 70]], [12, 40, 21, 33], "zinc")
        >>> fitted = Kriging("0.3 Exp(60)", transform="log").fit(samples)
        >>> fitted.title
        'Ordinary kriging of log(zinc)'
        >>> fitted.predict([[50, 50]], confidence=0.9).lower.round()
        array([14.])
    """

    def __init__(self, conditioned: Conditioned) -> None:
        self._conditioned = conditioned

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.title}, {counted(len(self.samples[0]), 'sample')}>"

    @property
    def method(self) -> Method:
        """The settings that were fitted."""
        return self._conditioned.recipe.method

    @property
    def samples(self) -> Sequence[Samples]:
        """Each variable's samples, as they were given."""
        return self._conditioned.samples

    @property
    def variables(self) -> Sequence[Variable]:
        """For the fronts: the samples as they are modeled, with their trends and transforms."""
        return self._conditioned.variables

    @property
    def strata(self) -> Sequence[Stratum]:
        """For the fronts: each stratum's share of the variables, and its models."""
        return self._conditioned.strata

    @property
    def several(self) -> bool:
        """For the fronts: whether results have an axis of variables."""
        return self._conditioned.several

    @property
    def coding(self) -> Coding | None:
        """For the fronts: the thresholds or classes that the variables are indicators of."""
        return self._conditioned.recipe.coding

    @property
    def model(self) -> VariogramModel | Coregionalization | None:
        """The variogram model, or those of all variables and strata. None if the method has none.

        Give it, or its text ``str(fitted.model)``, as the model to repeat the run exactly.
        """
        return self._conditioned.variograms

    @property
    def neighborhood(self) -> Neighborhood:
        """The neighborhood of the first variable, as given or as it was chosen."""
        return self.variables[0].neighborhood

    @property
    def class_names(self) -> Mapping[int, str]:
        """For indicators, the name of each class that `Prediction.classes` numbers."""
        return self._conditioned.class_names

    @property
    def title(self) -> str:
        """A short name, such as ``Ordinary kriging of log(zinc)``."""
        return self._conditioned.title

    def describe(self) -> str:
        """Return a paragraph that says what was done, as in a paper, and its references."""
        return description.describe(self._conditioned)

    def predict(
        self,
        places: Any,
        *,
        covariates: Covariates = None,
        block: Any = None,
        variances: bool = True,
        confidence: float | None = None,
        threshold: float | Sequence[float | None] | None = None,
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
            threshold: A value in the units of the samples, for `exceedance`. The automatic map
                also takes a list, with a value or None for each of its variables.
            quantiles: Probabilities such as ``(0.05, 0.5, 0.95)``, for `quantiles`.
            allow_empty: Gives NaN, as gstat does, where no place at all has samples in reach.
                By default that is an error.
            feedback: Receives messages and progress.
        """
        request = Request(variances, confidence, threshold, tuple(quantiles))
        query = Query(covariates, block, request, allow_empty)
        if isinstance(places, (Grid, Cells)):
            return predicting.on_grid(self._conditioned, as_cells(places), query, as_job(feedback))
        return predicting.at_places(self._conditioned, places, query, as_job(feedback))

    def tiles(
        self,
        cells: Grid | Cells,
        *,
        covariates: Covariates = None,
        block: Any = None,
        variances: bool = True,
        confidence: float | None = None,
        threshold: float | Sequence[float | None] | None = None,
        quantiles: Sequence[float] = (),
        allow_empty: bool = False,
        feedback: Feedback | None = None,
    ) -> Iterator[Tile]:
        """Do `predict` on a grid, one `Tile` at a time, so that any size fits in memory."""
        request = Request(variances, confidence, threshold, tuple(quantiles))
        query = Query(covariates, block, request, allow_empty)
        return predicting.tiles(self._conditioned, as_cells(cells), query, as_job(feedback))

    def totals(
        self,
        polygons: Any,
        *,
        thresholds: Sequence[float] = (),
        thickness: Thickness | None = None,
        factor: float = 1.0,
        covariates: Covariates = None,
        confidence: float = 0.9,
        field: int = 0,
        feedback: Feedback | None = None,
    ) -> Totals:
        """Add up the map over polygons, and over their parts above thresholds, with limits.

        Args:
            polygons: `Areas`, or a list of the polygons that it takes. For 3-D samples, `Areas`
                with a `z` and a `height`.
            thresholds: Values in the units of the samples.
            thickness: Turns areas into volumes. It is a number, or a function that gives it at
                (n, 2) coordinates.
            factor: Multiplies the totals: a density, a porosity or a change of unit.
            covariates: As in `predict`.
            confidence: The level of the limits.
            field: The number of the variable, from 0.
            feedback: Receives messages and progress.

        Example:
            >>> samples = Samples([[0, 0], [90, 10], [30, 80], [70, 70]], [12, 40, 21, 33])
            >>> plot = [(0, 0), (100, 0), (100, 80), (0, 80)]
            >>> totals = Kriging("150 Exp(60)").fit(samples).totals([plot], thresholds=[30])
            >>> totals.size.round(-3), totals.mean.round()
            (array([8000., 3000.]), array([27., 37.]))
        """
        question = Question(tuple(thresholds), thickness, factor, covariates, confidence, field)
        return find_totals(self._conditioned, polygons, question, as_job(feedback))

    def validate(
        self,
        folds: Any = None,
        *,
        field: int = 0,
        fold_type: str = "random",
        places: Any = None,
        seed: int = 0,
        whole_sites: bool = False,
        refit: bool | None = None,
        limit: int | None = None,
        allow_empty: bool = False,
        feedback: Feedback | None = None,
    ) -> Validation:
        """Hide samples, and predict them from the others.

        Args:
            folds: The number of groups that are hidden in turn; 0 to leave one sample out at a
                time; or a fold number for each sample that was given. Records in time can also hide
                whole ``"stations"``, single ``"records"`` or whole ``"times"``. None hides each
                sample in turn, or each station.
            field: The number of the variable to validate, from 0.
            fold_type: ``"random"``; ``"blocks"`` for compact areas; ``"map"`` for folds (ten unless
                given) that leave the hidden samples as far from the rest as the map's places are
                from the samples; or ``"automatic"``, which is ``"map"`` where random folds would
                be too optimistic, as on lines and in clusters.
            places: The map's points, `Grid` or `Cells`. Each sample then counts by the share of
                them that it stands for: see `Validation.weights`. Without them, folds like the map
                take the extent of the samples, and in other folds all samples count alike.
            seed: The same seed gives the same random folds.
            whole_sites: In cokriging, also hides the other variables at the same place.
            refit: If the model was fitted to the samples, fits it and the transform again without
                the hidden ones, in up to ten groups. Otherwise the errors come out too small. The
                automatic map makes every choice again, so leaving one out becomes ten random folds.
                None refits, except for areas and records, whose fits are slow.
            limit: Validates a fixed random choice of at most so many samples.
            allow_empty: As in `predict`.
            feedback: Receives messages and progress.
        """
        refit = self._conditioned.recipe.refits_by_default if refit is None else refit
        plan = ValidationPlan(
            folds, fold_type, places, seed, whole_sites, refit, limit, field, allow_empty
        )
        return cross_validate(self._conditioned, plan, as_job(feedback))

    def weights(
        self,
        point: Any = None,
        *,
        covariates: Covariates = None,
        block: Any = None,
        allow_empty: bool = False,
        feedback: Feedback | None = None,
    ) -> Weights:
        """Return the samples and weights behind the prediction at a (d,) point. See `predict`."""
        query = Query(covariates, block, Request(), allow_empty)
        return weights_at(self._conditioned, point, query, as_job(feedback))

    def coefficients(self, *, feedback: Feedback | None = None) -> dict[str, TrendFit]:
        """Estimate the first variable's trend from all samples, on the scale of the model.

        The keys are the labels of the strata, or the empty text if there are none. Times that are
        kriged by themselves each have a key too. Each value has the terms' `labels`, their
        `coefficients` and `standard_errors`, and the `residuals`.
        """
        self._conditioned.require(Feature.COEFFICIENTS)
        return {
            ", ".join(filter(None, [model.stratum.label, key])): trend
            for model in self._conditioned.open_models
            for key, trend in cast(TransformedModel, model).coefficients(as_job(feedback)).items()
        }


def recipe_of(fitted: Fitted) -> Recipe:
    """Return the steps of a fitted method, which are not public."""
    return fitted._conditioned.recipe


def as_probabilities(fitted: Fitted, order: Order) -> Fitted:
    """Return a method of variables that are indicators already, with an order correction."""
    conditioned = fitted._conditioned
    return Fitted(replace(conditioned, recipe=conditioned.recipe.with_order(order)))
