"""Chooses the method and the mode that a command file implies (gstat manual, 2.3 and 3.1).

Where gstat differs from the toolbox, the difference is a setting: no neighborhood is automatic,
edges hide samples after the search, each variable has its own trend and search, and a stratum is a
variable of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.indicators import Order
from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..data.strata import SAMPLE_SETS
from ..data.trend import Trend
from ..files.polylines import parse_polylines
from ..geometry.edges import Edges
from ..methods.inverse_distance import InverseDistance
from ..methods.kriging import Cokriging
from ..methods.neighborhood_statistics import NeighborhoodStatistics
from ..methods.trend_surface import TrendSurface
from ..pipeline.fitted import Fitted, as_probabilities
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..variogram.coregionalization import Coregionalization
from .data import coefficient_order, empty_samples, load_samples, neighborhood_of, trend_of
from .session import Session

# What each method reports as its prediction and as its variance.
_STATISTICS = {
    "distance": ("nearest_distance", "farthest_distance"),
    "nr": ("count", "sectors"),
    "div": ("diversity", "mode"),
    "skew": ("skewness", "kurtosis"),
    "med": (),
}


def read_edges(session: Session) -> list[list[np.ndarray]]:
    """Read the lines of each file of edges."""
    return [parse_polylines(session.read(name), str(name)) for name in session.program.edges]


@dataclass(frozen=True, eq=False)
class Problem:
    """A program's samples, with the trend and neighborhood of each, in the engine's terms."""

    session: Session
    samples: Sequence[Samples]
    trends: Sequence[Trend]
    neighborhoods: Sequence[Neighborhood]
    models: Coregionalization | None
    merges: tuple[Any, ...]

    @classmethod
    def of(cls, session: Session, dimensions: int) -> Problem:
        """Load a program's variables. `dimensions` counts only if all of them are dummies."""
        program = session.program
        kriging = bool(program.models) and program.method not in _STATISTICS
        loaded = {
            name: load_samples(name, data, session, kriging)
            for name, data in program.variables.items()
            if not data.is_dummy
        }
        dimensions = next((samples.dimensions for samples in loaded.values()), dimensions)
        lines = [line for of_file in read_edges(session) for line in of_file]
        edges = Edges(lines, after_search=True) if lines else None
        samples, trends, neighborhoods = [], [], []
        for name, data in program.variables.items():
            if (kriging or program.method in ("gs", "is")) and (name, name) not in program.models:
                raise InputError(f"variogram({name}) needs a model.").exiting_with(2)
            variable = (
                loaded[name] if name in loaded else empty_samples(name, data.options, dimensions)
            )
            samples.append(variable)
            trends.append(trend_of(name, data.options, variable.dimensions))
            neighborhoods.append(neighborhood_of(data.options, edges))
        models = Coregionalization(program.models) if program.models else None
        if kriging and models and not models.is_complete:
            raise InputError(f"The model {models} lacks a partial sill or a range. Fit it first.")
        merges = tuple(
            (_coefficient(session, *first, dimensions), _coefficient(session, *second, dimensions))
            for first, second in program.merges
        )
        return cls(session, samples, trends, neighborhoods, models, merges)

    @property
    def dimensions(self) -> int:
        return self.samples[0].dimensions

    @property
    def may_be_stratified(self) -> bool:
        joined = self.merges or (self.models and self.models.has_cross_models)
        return len(self.samples) > 1 and not joined

    @property
    def is_kriging(self) -> bool:
        return self.models is not None and not self.is_statistics

    @property
    def is_statistics(self) -> bool:
        return self.session.program.method in _STATISTICS

    def shared_settings(self, stratified: bool) -> dict[str, Any]:
        """Return the settings of every method. Duplicates were dealt with in loading."""
        return {
            "neighborhood": self.neighborhoods,
            "duplicates": "keep",
            "strata": SAMPLE_SETS if stratified else None,
        }

    def fit(self, stratified: bool, job: Job) -> Fitted:
        program, settings = self.session.program, self.session.settings
        shared = self.shared_settings(stratified)
        has_trend = any(
            "d" in data.options or data.options["X"] for data in program.variables.values()
        )
        method: Any
        if self.is_statistics:
            share = settings["quantile"]
            quantiles = (share, 1 - share) if program.method == "med" else ()
            statistics = _STATISTICS[program.method]
            method = NeighborhoodStatistics(statistics, quantiles, model=self.models, **shared)
        elif self.models:
            method = Cokriging(
                self.models,
                trend=self.trends,
                trend_only=program.method == "trend",
                condition_limit=settings["cn_max"],
                shared_terms=self.merges,
                allow_invalid=bool(settings["nocheck"]),
                **shared,
            )
        elif has_trend or self.merges or program.method == "trend":
            method = TrendSurface(self.trends, shared_terms=self.merges, **shared)
        else:
            method = InverseDistance(settings["idp"], **shared)
        fitted = method.fit(self.samples, feedback=job)
        if stratified or self.is_statistics or settings["xvalid"]:
            return fitted
        return as_probabilities(fitted, Order(settings["order"]))

    def first_alone(self) -> Problem:
        return replace(
            self,
            samples=self.samples[:1],
            trends=self.trends[:1],
            neighborhoods=self.neighborhoods[:1],
        )

    def in_columns(
        self, values: np.ndarray, variances: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return gstat's (..., m) predictions and variances, which may be two statistics."""
        if not self.is_statistics:
            return values, variances
        first, second = values[..., 0::2], values[..., 1::2]
        if self.session.program.method == "nr":
            # gstat counts the sectors only in a search by sectors.
            counted = [bool(rules.max_per_sector) for rules in self.neighborhoods]
            second = np.where(counted if second.shape[-1] > 1 else any(counted), second, np.nan)
        return first, second


def _coefficient(session: Session, name: str, number: int, dimensions: int) -> tuple[int, int]:
    """Return the engine's numbers for a variable, and for one of its coefficients in ``merge``."""
    variables = session.program.variables
    places = coefficient_order(name, variables[name].options, dimensions)
    if number >= len(places):
        raise InputError(
            f"merge: {name} has {len(places)} coefficients, numbered from 0."
        ).exiting_with(3)
    return list(variables).index(name), places[number]
