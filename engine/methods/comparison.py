"""Ranks methods by how well they predict the same hidden samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.samples import Samples
from ..data.trend import Trend
from ..pipeline.method import Method
from ..runtime.errors import InputError
from ..runtime.job import Feedback, as_job
from ..validation.comparison import Standing, Trials, cleaned, compare
from ..validation.folds import ValidationPlan
from .automatic_map import AutomaticMap
from .inverse_distance import InverseDistance
from .kriging import Kriging
from .trend_surface import TrendSurface


def compare_methods(
    samples: Samples,
    methods: Mapping[str, Any] | Sequence[Any] | None = None,
    *,
    folds: Any = None,
    fold_type: str = "automatic",
    places: Any = None,
    seed: int = 0,
    test: Samples | None = None,
    feedback: Feedback | None = None,
    isotropic: bool = False,
) -> list[Standing]:
    """Give a `Standing` for each method, from the least RMSE on. Each is fitted anew for each fold.

    Args:
        samples: Those at one place are averaged first.
        methods: Methods that give one result at a point, by name or as a list. None takes the mean,
            inverse distance, ordinary kriging and the automatic map.
        folds: As in `Fitted.validate`, like `fold_type`, `places` and `seed`. None takes ten folds,
            or five of more than 200 samples.
        test: Withheld samples to predict, in place of folds.
        feedback: Receives messages and progress.
        isotropic: Allows no ellipse in any method that chooses a model.
    """
    job = as_job(feedback)
    if not isinstance(samples, Samples) or not isinstance(test, (Samples, type(None))):
        raise InputError("Give the data, and any test set, as Samples(coordinates, values).")
    known = cleaned(samples, "average", Trend(), job)
    if test is None:
        if np.shape(folds) == (len(samples),):
            folds = np.asarray(folds)[samples.rows_of(known.ids)]
        plan = ValidationPlan(folds, fold_type, places, seed)
        trials = Trials.by_folds(known, plan, job.part(0, 0.05))
    else:
        trials = Trials.by_test(known, test, job)
    job.info(trials.how)
    named = _named(methods)
    if isotropic:
        named = {name: without_ellipse(method) for name, method in named.items()}
    return compare(named, trials, job.part(0.05, 1))


def without_ellipse(method: Any) -> Any:
    """Return the method with `isotropic` set, if it has that setting."""
    return replace(method, isotropic=True) if hasattr(method, "isotropic") else method


def _named(methods: Mapping[str, Any] | Sequence[Any] | None) -> Mapping[str, Any]:
    if methods is None:
        return {
            "Mean": TrendSurface(Trend()),
            "Inverse distance": InverseDistance(),
            "Ordinary kriging": Kriging(),
            "Automatic map": AutomaticMap(),
        }
    if not isinstance(methods, Mapping):
        methods = {
            f"{number}. {type(method).__name__}": method for number, method in enumerate(methods, 1)
        }
    for name, method in methods.items():
        if not isinstance(method, Method):
            raise InputError(
                f"{name} is no method. Give settings such as Kriging(), not yet fitted."
            )
    return methods
