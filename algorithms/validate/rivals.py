"""The methods that can be compared, each with the settings that repeat it in the toolbox."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from ... import engine
from ...engine.methods.forests import ForestKriging, ForestRegression
from ...engine.methods.thin_plate_spline import ThinPlateSpline
from ..parameters import transform


@dataclass(frozen=True)
class Rival:
    """The `algorithm` with these `settings`. One that is `transformed` gets the TRANSFORM too."""

    name: str
    algorithm: str
    settings: Mapping[str, int] = field(default_factory=dict)
    transformed: bool = False
    needs_covariates: bool = False

    @property
    def takes_covariates(self) -> bool:
        return self.needs_covariates or self.algorithm == "automaticmap"

    def with_transform(self, number: int) -> Rival:
        """Return the rival with the transform of this index, if it takes one."""
        if not self.transformed:
            return self
        name = self.name.replace("a transform", f"the {transform.WORDS[number]} transform")
        return replace(self, name=name, settings={**self.settings, "TRANSFORM": number})

    def method(self, covariates: engine.Trend, barriers: engine.Barriers | None) -> Any:
        if self.algorithm == "automaticmap":
            return engine.AutomaticMap(classes=tuple(covariates.classes), barriers=barriers)
        if self.algorithm == "inversedistance":
            count = self.settings.get("MAX_POINTS")
            rules = engine.Neighborhood(max_points=count) if count else None
            return engine.InverseDistance(neighborhood=rules, barriers=barriers)
        trend = covariates if self.needs_covariates else engine.Trend()
        trend = replace(trend, degree=self.settings.get("TREND_DEGREE", 0))
        if self.algorithm == "trendsurface":
            return engine.TrendSurface(trend, barriers=barriers)
        word = transform.WORDS[self.settings.get("TRANSFORM", 0)]
        return engine.Kriging(transform=word, trend=trend, barriers=barriers)


@dataclass(frozen=True)
class Textbook:
    """A rival that no algorithm maps. It is a method of this `kind`, which describes itself."""

    name: str
    kind: Any

    needs_covariates = False

    @property
    def description(self) -> str:
        return self.kind.description

    def with_transform(self, number: int) -> Textbook:
        return self

    def method(self, covariates: engine.Trend, barriers: engine.Barriers | None) -> Any:
        offered = {"trend": covariates, "barriers": barriers}
        return self.kind(
            **{f.name: offered[f.name] for f in fields(self.kind) if f.name in offered}
        )


MAPPED = (
    Rival("Mean", "trendsurface", {"TREND_DEGREE": 0}),
    Rival("Nearest neighbor", "inversedistance", {"MAX_POINTS": 1}),
    Rival("Inverse distance", "inversedistance"),
    Rival("Linear trend surface", "trendsurface", {"TREND_DEGREE": 1}),
    Rival("Quadratic trend surface", "trendsurface", {"TREND_DEGREE": 2}),
    Rival("Ordinary kriging", "kriging"),
    Rival("Ordinary kriging with a transform", "kriging", transformed=True),
    Rival("Universal kriging", "kriging", {"TREND_DEGREE": 1}),
    Rival("Universal kriging with a transform", "kriging", {"TREND_DEGREE": 1}, transformed=True),
    Rival("Regression on the covariates", "trendsurface", {"TREND_DEGREE": 0}, False, True),
    Rival("Kriging with covariates", "kriging", needs_covariates=True),
    Rival("Kriging with covariates and a transform", "kriging", {}, True, True),
    Rival("Automatic map", "automaticmap"),
)
"""The rivals that take part by default. The toolbox makes the map of each."""

# Users' scripts hold the indices, so this may only grow at the end.
RIVALS: tuple[Rival | Textbook, ...] = (
    *MAPPED,
    Textbook("Forest", ForestRegression),
    Textbook("Forest with kriged residuals", ForestKriging),
    Textbook("Thin plate spline", ThinPlateSpline),
)
