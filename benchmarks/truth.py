"""Judges the automatic map against a hidden truth: ``truth.py [SURVEYS]``.

Each kind of field is surveyed in each pattern, so many times. The peer is kriging with its
defaults, and with the covariate as an external drift. Every figure pools the surveys of its row,
and its sampling error comes from leaving out each survey in turn.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from surveys import FIELDS, PATTERNS, SIDE, Ground

from qgstat import engine
from qgstat.engine.pipeline.map_validation import validate_like_the_map

_SURVEYS = 8
# The error that a report claims costs several fits, so only so many surveys of each sort get it.
_VALIDATED = 1
_POINTS = 500
# Each polygon is a square with this side, whose true average is taken over so many points squared.
_POLYGON_SIDE, _POLYGONS, _TRUE_POINTS = 300.0, 3, 40
# The chances are those of exceeding these quantiles of the samples, and they count as small below
# this, or as large above its complement. With the truth's own quantiles, even the true model's
# small chances would occur 1.4 times as often as stated.
_THRESHOLDS, _SMALL = (0.5, 0.9), 0.05
_LEVELS = np.arange(1, 20) / 20

Tally = dict[str, tuple[float, float]]
"""The numerator and the denominator of each figure."""

METHODS: dict[str, Callable[[Sequence[str]], Any]] = {
    "automatic map": lambda covariates: engine.AutomaticMap(),
    "kriging": lambda covariates: engine.Kriging(trend=engine.Trend(covariates=tuple(covariates))),
}
COLUMNS = {
    "points": "Limits hold at points, %",
    "polygons": "Over polygons, %",
    "total": "Total, % of the truth",
    "small": "Small chances: % that occur",
    "small stated": "% stated",
    "large": "Large chances: % that fail",
    "large stated": "% stated",
    "claimed": "Claimed error, % of the true",
}


def survey(field: str, pattern: str, number: int, method: str, validates: bool) -> Tally:
    """Make one survey, map it, and compare the map with the truth."""
    random = np.random.default_rng(
        [list(FIELDS).index(field), list(PATTERNS).index(pattern), number]
    )
    while True:
        ground = FIELDS[field](random)
        sites = PATTERNS[pattern](random, ground)
        values = ground.measure(sites)
        # Nobody maps what was seen at two sites or fewer.
        if min(np.sum(values > values.min()), np.sum(values < values.max())) > 2:
            break
    covariates = ground.covariates(sites)
    fitted = METHODS[method](list(covariates)).fit(
        engine.Samples(sites, values, "z", covariates=covariates)
    )
    return {
        **_at_points(random, ground, fitted, validates),
        **_over_polygons(random, ground, fitted),
    }


def _at_points(random: np.random.Generator, ground: Ground, fitted: Any, validates: bool) -> Tally:
    points = random.uniform(0, SIDE, (_POINTS, 2))
    truth, covariates = ground.measure(points), ground.covariates(points)
    mapped = fitted.predict(points, covariates=covariates, quantiles=_LEVELS)
    values = np.sort(fitted.samples[0].values)
    thresholds = np.unique(values[(np.array(_THRESHOLDS) * len(values)).astype(np.int64)])
    thresholds = thresholds[: max(np.sum(thresholds < values[-1]), 1)]
    chance = np.concatenate(
        [fitted.predict(points, covariates=covariates, threshold=t).exceedance for t in thresholds]
    )
    occurs = (truth > thresholds[:, None]).ravel()
    small, large = chance < _SMALL, chance > 1 - _SMALL
    errors = truth[:, None] - mapped.quantiles
    claimed = validate_like_the_map(fitted, points).mae if validates else 0.0
    return {
        "points": (_held(fitted, points, covariates, truth, mapped), _POINTS),
        "total": (mapped.values.sum(), truth.sum()),
        "small": (occurs[small].sum(), small.sum()),
        "small stated": (chance[small].sum(), small.sum()),
        "large": ((~occurs[large]).sum(), large.sum()),
        "large stated": ((1 - chance[large]).sum(), large.sum()),
        "claimed": (claimed, np.abs(mapped.values - truth).mean() * validates),
        "crps": (2 * np.maximum(_LEVELS * errors, (_LEVELS - 1) * errors).mean(), truth.std()),
        "rmse": (np.sqrt(np.mean((mapped.values - truth) ** 2)), truth.std()),
    }


def _held(
    fitted: Any, points: np.ndarray, covariates: Any, truth: np.ndarray, mapped: Any
) -> float:
    """Count the values within their 90% limits.

    Limits that end on a value with a chance of its own, such as 0, rightly hold over 90%. Such a
    value counts by the part of its chance that lies between the 5% and the 95% quantile.
    """
    held = 1.0 * ((mapped.quantiles[:, 0] <= truth) & (truth <= mapped.quantiles[:, -1]))
    on_a_limit = (truth == mapped.quantiles[:, 0]) | (truth == mapped.quantiles[:, -1])
    for value in np.unique(truth[on_a_limit]):
        rows = on_a_limit & (truth == value)
        some = {name: values[rows] for name, values in covariates.items()}
        low, high = (
            1 - fitted.predict(points[rows], covariates=some, threshold=threshold).exceedance
            for threshold in (value - 1e-9, value)
        )
        held[rows] = (np.minimum(high, 0.95) - np.maximum(low, 0.05)) / np.maximum(
            high - low, 1e-12
        )
    return float(held.sum())


def _over_polygons(random: np.random.Generator, ground: Ground, fitted: Any) -> Tally:
    corners = random.uniform(0, SIDE - _POLYGON_SIDE, (_POLYGONS, 1, 2))
    steps = (np.arange(_TRUE_POINTS) + 0.5) * _POLYGON_SIDE / _TRUE_POINTS
    inside = np.array([(x, y) for x in steps for y in steps])
    truth = np.array([ground.measure(corner + inside).mean() for corner in corners])
    rings = corners + _POLYGON_SIDE * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    covariates = {"height": ground.height} if ground.height else {}
    areas = engine.Areas(list(rings), discretization=10)
    mapped = fitted.predict(areas, covariates=covariates, confidence=0.9)
    # The true average is itself known to no better than one of its points.
    slack = np.abs(fitted.samples[0].values).max() / _TRUE_POINTS**2
    held = (mapped.lower - slack <= truth) & (truth <= mapped.upper + slack)
    return {"polygons": (held.sum(), _POLYGONS)}


def pooled(tallies: Sequence[Tally], name: str) -> tuple[float, float]:
    """Return a figure over some surveys, and its standard error by the jackknife."""
    terms = np.array([tally[name] for tally in tallies], dtype=float)
    if name in ("total", "claimed"):  # Each kind of field has its own unit.
        terms /= np.array([[tally["unit"][0 if name == "total" else 1]] for tally in tallies])
    sums = terms.sum(axis=0)
    others = sums - terms
    if not others[:, 1].all():
        return np.nan, np.nan
    return sums[0] / sums[1], float(np.std(others[:, 0] / others[:, 1]) * (len(terms) - 1) ** 0.5)


def run(
    method: str,
    fields: Sequence[str],
    patterns: Sequence[str],
    surveys: int,
    validated: int = _VALIDATED,
) -> dict[tuple[str, str], list[Tally]]:
    """Return the tallies of each field in each pattern."""
    cells = {}
    for field in fields:
        for pattern in patterns:
            cells[field, pattern] = [
                survey(field, pattern, k, method, k < validated) for k in range(surveys)
            ]
        tallies = [tally for pattern in patterns for tally in cells[field, pattern]]
        total, error = (np.mean([t[name][1] for t in tallies]) for name in ("total", "claimed"))
        for tally in tallies:
            tally["unit"] = total, error or 1.0
    return cells


def print_table(cells: dict[tuple[str, str], list[Tally]]) -> None:
    print("| |", " | ".join(COLUMNS.values()), "|\n|" + " --- |" * (len(COLUMNS) + 1))
    for label in [*FIELDS, *PATTERNS]:
        tallies = [tally for key, cell in cells.items() if label in key for tally in cell]
        if tallies:
            figures = (_worded(name, *pooled(tallies, name)) for name in COLUMNS)
            print(f"| {label} |", " | ".join(figures), "|", flush=True)


def _worded(name: str, figure: float, error: float) -> str:
    if np.isnan(figure):
        return "none"
    if name.endswith("stated"):
        return f"{100 * figure:.1f}"
    decimals = 1 if name in ("small", "large") else 0
    return f"{100 * figure:.{decimals}f} ± {100 * error:.{decimals}f}"


def main() -> None:
    warnings.simplefilter("ignore")
    surveys = int(sys.argv[1]) if sys.argv[1:] else _SURVEYS
    for method in METHODS:
        print(f"\nThe {method}, over {surveys} surveys of each field in each pattern:\n")
        print_table(run(method, list(FIELDS), list(PATTERNS), surveys))


if __name__ == "__main__":
    main()
