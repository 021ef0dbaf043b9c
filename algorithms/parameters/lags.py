"""The lags, directions and estimator of a sample variogram."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...engine.runtime.errors import InputError
from ...engine.variogram.estimation import CrossType, Estimation
from ...engine.variogram.lags import Direction, Lags, ZeroDistance
from ...engine.variogram.sample import Estimator
from ..running.run import Run
from . import declare

ESTIMATORS = ("Classical", "Cressie-Hawkins (robust)", "Covariogram")
"""These are the estimators that give a model for kriging."""


def cutoff() -> Any:
    hint = (
        "The largest distance to study; in meters for longitude and latitude. Unset, it is a third "
        "of the diagonal of the samples' extent."
    )
    return declare.main(declare.number("CUTOFF", "Cutoff (unset: automatic)", hint, least=0))


def classes(bounds: bool = True) -> list[Any]:
    explicit = declare.text(
        "BOUNDS",
        "Lag bounds",
        "Increasing distances, such as 50, 100, 200, 400, instead of a cutoff and width.",
    )
    return [
        cutoff(),
        declare.main(
            declare.number(
                "WIDTH",
                "Lag width (unset: automatic)",
                "The width of each distance class. Unset, it is the cutoff divided by the number "
                "of lags.",
                least=0,
            )
        ),
        declare.count("LAGS", "Number of lags", "Used when the width is unset.", 15, least=1),
        *([explicit] if bounds else []),
    ]


def directions(vertical: bool = True) -> list[Any]:
    dips = [
        declare.text(
            "DIP", "Dips (3-D)", "Degrees up from level: one for all directions, or one for each."
        ),
        declare.number(
            "DIP_TOLERANCE",
            "Dip tolerance (3-D)",
            "How many degrees a pair may deviate from the dip. Unset, it is 22.5 with dips and 90 "
            "without.",
            least=0,
            most=180,
        ),
    ]
    return [
        declare.main(
            declare.text(
                "DIRECTIONS",
                "Directions",
                "Degrees clockwise from north, such as 0, 45, 90, 135. Empty, all directions count "
                "together.",
            )
        ),
        declare.number(
            "TOLERANCE",
            "Direction tolerance",
            "How many degrees a pair may deviate. Unset, it is 90 divided by the number of "
            "directions, and 22.5 for a single one.",
            least=0,
            most=180,
        ),
        *(dips if vertical else []),
    ]


def estimator() -> Any:
    hint = (
        "The robust estimator resists outliers. A covariogram shows covariance, which falls with "
        "distance. The pairwise relative one shows the range of skewed, clustered amounts."
    )
    options = [*ESTIMATORS, "Pairwise relative"]
    return declare.main(declare.choice("ESTIMATOR", "Estimator", hint, options))


def zero_distance() -> Any:
    options = ["Automatic", "In the first lag", "Left out", "In a lag of their own"]
    hint = (
        "Automatic puts them in the first lag, and apart for covariograms and pseudo cross "
        "variograms. Any other choice keeps samples at the same place instead of averaging them."
    )
    return declare.choice("ZERO_DISTANCE", "Pairs at distance zero", hint, options)


def cross() -> list[Any]:
    return [
        declare.choice(
            "CROSS",
            "Cross variograms",
            "A classical one needs both variables at the same sites. Automatic takes it where most "
            "sites are shared, and else the pseudo cross variogram.",
            ["Automatic", "Classical", "Pseudo"],
        ),
        declare.flag(
            "SYMMETRIC",
            "Symmetric in direction",
            "Makes directional pseudo cross variograms and cross covariograms count opposite "
            "directions together.",
        ),
    ]


def pooling() -> Any:
    hint = (
        "Counts a pair only if its covariates differ by at most this much (gstat's dX). With a "
        "categorical covariate, 0 pools the variograms within classes."
    )
    return declare.number("POOL_WITHIN", "Pool within covariate distance", hint, least=0)


def read(run: Run) -> Estimation:
    """Read the settings from those of the parameters above that the algorithm has."""
    settings = Estimation(_lags(run), _directions(run) if run.declares("DIRECTIONS") else ())
    if run.declares("ESTIMATOR"):
        settings = replace(settings, estimator=Estimator(run.choice("ESTIMATOR")))
    if run.declares("CROSS"):
        cross = CrossType(run.choice("CROSS"))
        settings = replace(settings, cross=cross, symmetric=run.flag("SYMMETRIC"))
    if run.declares("POOL_WITHIN"):
        settings = replace(settings, pool_within=run.number("POOL_WITHIN"))
    return settings


def _lags(run: Run) -> Lags:
    lags = Lags(run.number("CUTOFF") or None)
    if run.declares("WIDTH"):
        lags = replace(lags, width=run.number("WIDTH") or None, count=run.integer("LAGS") or 15)
    if run.declares("BOUNDS") and run.is_set("BOUNDS"):
        lags = replace(lags, bounds=run.numbers("BOUNDS"))
        if lags.bounds and (lags.cutoff or lags.width):
            run.job.warn("The lag bounds are given, so the cutoff and width had no effect.")
    if run.declares("ZERO_DISTANCE"):
        lags = replace(lags, zero_distance=ZeroDistance(run.choice("ZERO_DISTANCE")))
    return lags


def _directions(run: Run) -> tuple[Direction, ...]:
    angles, tolerance = run.numbers("DIRECTIONS"), run.number("TOLERANCE")
    dips = run.numbers("DIP") if run.declares("DIP") else ()
    dip_tolerance = run.number("DIP_TOLERANCE") if run.declares("DIP") else None
    return as_directions(angles, tolerance, dips, dip_tolerance)


def as_directions(
    angles: tuple[float, ...],
    tolerance: float | None = None,
    dips: tuple[float, ...] = (),
    dip_tolerance: float | None = None,
) -> tuple[Direction, ...]:
    """Make directions from angles and dips, with the default for a tolerance of None."""
    if not angles and not dips and dip_tolerance is None:
        return ()
    if tolerance is None:
        tolerance = 22.5 if len(set(angles)) == 1 else 90 / max(len(set(angles)), 1)
    if dip_tolerance is None:
        dip_tolerance = 22.5 if dips else 90.0
    count = max(len(angles), len(dips), 1)
    angles, dips = (
        given * count if len(given) == 1 else given for given in (angles or (0.0,), dips or (0.0,))
    )
    if len(angles) != len(dips):
        raise InputError("Give one dip for all directions, or one for each.")
    # Straight up or down has no azimuth to deviate from.
    return tuple(
        Direction(angle, 90.0 if abs(dip) == 90 else tolerance, dip, dip_tolerance)
        for angle, dip in dict.fromkeys(zip(angles, dips))
    )
