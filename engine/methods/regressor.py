"""Kriging in scikit-learn's protocol, without importing it."""

from __future__ import annotations

import inspect
import sys
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..data.trend import Trend
from ..pipeline.method import Method
from ..prediction.features import Feature, gaps_of
from ..runtime.errors import InputError
from ..runtime.job import Feedback
from ..variogram.notation import Models
from .kriging import Kriging


class KrigingRegressor:
    """A scikit-learn regressor, for ``cross_val_score``, ``GridSearchCV`` and pipelines.

    The first columns of ``X`` are the coordinates. Any further ones are covariates of the trend,
    and are called ``covariate_1``, ``covariate_2``, and so on.

    Args:
        model: As in `Kriging`. So are `value_transform` (its `transform`), `trend`, `neighborhood`,
            `box_cox_lambda` and `isotropic`.
        dimensions: How many columns of ``X`` are coordinates, from 1 to 3. None takes two, or the
            only one.
        geographic: The first two columns are longitude and latitude.
        method: Any other method with one result, such as `AutomaticMap`, in place of kriging
            and its arguments. A grid search reaches its settings as ``method__minimum``.
        feedback: Receives the messages of `fit` and `predict`.

    Attributes:
        fitted_: The `Fitted` method, after `fit`.
        n_features_in_: The number of columns that `fit` saw.

    Example:
        >>> X, y = [[0, 0], [90, 10], [30, 80], [70, 70]], [12, 40, 21, 33]
        >>> regressor = KrigingRegressor("150 Exp(60)").fit(X, y)
        >>> mean, error = regressor.predict([[50, 50]], return_std=True)
        >>> mean.round(1), error.round(1)
        (array([27.9]), array([8.6]))
    """

    _estimator_type = "regressor"

    def __init__(
        self,
        model: Models = None,
        value_transform: str | None = None,
        trend: Trend | None = None,
        neighborhood: Neighborhood | None = None,
        box_cox_lambda: float | None = None,
        dimensions: int | None = None,
        geographic: bool = False,
        method: Method | None = None,
        feedback: Feedback | None = None,
        isotropic: bool = False,
    ) -> None:
        self.model = model
        # scikit-learn takes anything with an attribute "transform" for a transformer.
        self.value_transform = value_transform
        self.trend = trend
        self.neighborhood = neighborhood
        self.box_cox_lambda = box_cox_lambda
        self.dimensions = dimensions
        self.geographic = geographic
        self.method = method
        self.feedback = feedback
        self.isotropic = isotropic

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments; if `deep`, also theirs, as ``trend__degree``."""
        parameters = {
            name: getattr(self, name) for name in inspect.signature(type(self)).parameters
        }
        return {**parameters, **_nested(parameters)} if deep else parameters

    def set_params(self, **parameters: Any) -> KrigingRegressor:
        """Change arguments, also nested ones. They count from the next `fit` on."""
        vars(self).update(_changed(self.get_params(deep=False), parameters, "KrigingRegressor"))
        return self

    def fit(self, X: Any, y: Any) -> KrigingRegressor:
        """Fit to the (n,) values `y` at the (n, columns) places and covariates `X`."""
        table = _table(X)
        coordinates, covariates = self._split(table)
        samples = Samples(coordinates, y, covariates=covariates, geographic=self.geographic)
        method: Any = self.method or Kriging(
            self.model,
            self.value_transform,
            self.trend,
            self.neighborhood,
            self.box_cox_lambda,
            isotropic=self.isotropic,
        )
        if covariates and Feature.COVARIATES in gaps_of(method):
            raise InputError(f"{type(method).__name__} takes no covariates. Leave them out of X.")
        # A method without a trend, as the automatic map is, takes all covariates by itself.
        if covariates and hasattr(method, "trend"):
            trend = method.trend or Trend()
            named = trend.covariates or tuple(covariates)
            method = replace(method, trend=replace(trend, covariates=named))
        self.fitted_ = method.fit(samples, feedback=self.feedback)
        self.n_features_in_ = table.shape[1]
        self._dimensions = samples.dimensions
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the (T,) predictions at `X`, and with `return_std` their standard errors too."""
        if not hasattr(self, "fitted_"):
            raise InputError("This KrigingRegressor is not fitted yet. Call fit first.")
        table = _table(X)
        if table.shape[1] != self.n_features_in_:
            raise InputError(f"X has {table.shape[1]} columns, and fit saw {self.n_features_in_}.")
        coordinates, covariates = self._split(table, self._dimensions)
        prediction = self.fitted_.predict(
            coordinates, covariates=covariates, variances=return_std, feedback=self.feedback
        )
        if not return_std:
            return prediction.values
        if prediction.variances is None:
            raise InputError(f"{self.fitted_.title} gives no standard errors. Use kriging.")
        return prediction.values, prediction.standard_errors

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², the share of the variance of `y` that the predictions at `X` explain."""
        observed = np.asarray(y, dtype=float)
        missed = np.average((observed - self.predict(X)) ** 2, weights=sample_weight)
        mean = np.average(observed, weights=sample_weight)
        total = np.average((observed - mean) ** 2, weights=sample_weight)
        return float(1 - missed / total) if total else float(missed == 0)

    def __sklearn_tags__(self) -> Any:
        """Return the tags that scikit-learn asks for. Only it calls this, so it is loaded."""
        utils = sys.modules["sklearn.utils"]
        return utils.Tags(
            estimator_type="regressor",
            target_tags=utils.TargetTags(required=True),
            regressor_tags=utils.RegressorTags(),
        )

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self.get_params(False).items() if value)
        return f"{type(self).__name__}({', '.join(given)})"

    def _split(
        self, table: np.ndarray, dimensions: int | None = None
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        count = dimensions or self.dimensions or min(table.shape[1], 2)
        if not 1 <= count <= min(table.shape[1], 3):
            raise InputError(
                f"X has {table.shape[1]} columns, of which 1 to 3 can be coordinates, not {count}."
            )
        others = enumerate(table[:, count:].T, 1)
        return table[:, :count], {f"covariate_{number}": column for number, column in others}


def _settings(name: str, value: Any) -> Any:
    """Return a parameter as settings that hold parameters in turn, or None if it is none such."""
    settings = (
        {"trend": Trend(), "neighborhood": Neighborhood()}.get(name) if value is None else value
    )
    return settings if isinstance(settings, (Method, Trend, Neighborhood)) else None


def _fields(settings: Any) -> dict[str, Any]:
    return {setting.name: getattr(settings, setting.name) for setting in fields(settings)}


def _nested(parameters: Mapping[str, Any]) -> dict[str, Any]:
    nested = {}
    for name, value in parameters.items():
        if settings := _settings(name, value):
            inner = _fields(settings)
            nested.update({f"{name}__{k}": v for k, v in {**inner, **_nested(inner)}.items()})
    return nested


def _changed(current: Mapping[str, Any], changes: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """Return the `current` parameters with some changed. Frozen settings are replaced."""
    result, inner = dict(current), defaultdict[str, dict[str, Any]](dict)
    for key, value in changes.items():
        name, _, rest = key.partition("__")
        if name not in current:
            raise InputError(f"{owner} has no {name}. It has: {', '.join(current)}.")
        if rest:
            inner[name][rest] = value
        else:
            result[name] = value
    for name, nested in inner.items():
        settings = _settings(name, result[name])
        if settings is None:
            raise InputError(f"The {name} of {owner} has no settings to change. Give it first.")
        result[name] = replace(
            settings, **_changed(_fields(settings), nested, type(settings).__name__)
        )
    return result


def _table(X: Any) -> np.ndarray:
    table = np.asarray(X, dtype=float)
    if table.ndim != 2:
        raise InputError(f"X needs one row for each point, not the shape {table.shape}.")
    return table
