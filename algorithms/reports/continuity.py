"""Says in plain words what a variogram model means for a map."""

from __future__ import annotations

import numpy as np

from ...engine import Fitted, VariogramModel
from ...engine.runtime.wording import short
from .page import Page

# Values count as unrelated where this share of the spatial variation is reached, as is customary.
_LEVELED_OFF = 0.95
# Reaches are read in these directions, and at these shares of the survey's diagonal.
_DIRECTIONS, _DISTANCES = np.arange(0, 180, 5), np.geomspace(1e-4, 1, 2000)
# A smaller ratio of the longest to the shortest reach hardly shows on a map.
_STRETCHED = 1.3


def add_continuity(page: Page, fitted: Fitted, field: int, name: str, unit: str) -> None:
    """Describe a variable's model, if one model serves the whole map. Distances are in `unit`."""
    stratum, variable = fitted.strata[0], fitted.variables[field]
    if len(fitted.strata) > 1 or variable.name not in stratum.models.names:
        return
    samples, model = variable.samples, stratum.models.direct(variable.name)
    diagonal = samples.space.diagonal(samples.coordinates)
    if diagonal and model.sill > 0:
        subject = name if variable.trend.is_constant else f"{name}, apart from its trend,"
        page.label("The pattern", in_words(model, subject, diagonal, unit))


def in_words(model: VariogramModel, subject: str, diagonal: float, unit: str) -> str:
    """Say how far a sample tells, and how much is noise, in a survey of this `diagonal`."""
    if model.nugget >= model.sill:
        return f"Even near values of {subject} are unrelated, so the map can show no detail."
    distances = _DISTANCES * diagonal
    curves = np.array([model.semivariance(distances, angle) for angle in _DIRECTIONS.tolist()])
    is_related = curves < model.nugget + _LEVELED_OFF * (model.sill - model.nugget)
    reaches = np.append(distances, np.inf)[np.cumprod(is_related, axis=1).sum(axis=1)]

    def over(reach: float) -> str:
        return f"over about {short(reach)} {unit}" if np.isfinite(reach) else "across the survey"

    extent = over(float(np.median(reaches)))
    if reaches.max() > _STRETCHED * reaches.min():
        angle = _DIRECTIONS[curves.sum(axis=1).argmin()]
        extent = (
            f"{over(reaches.max())} along {angle}° from north, and {over(reaches.min())} at right "
            "angles to that"
        )
    text = f"Values of {subject} resemble each other {extent}."
    noise = model.nugget / curves[:, -1].mean()
    if noise >= 0.01:
        text += f" About {noise:.0%} of their variation is noise, or too fine for the map to show."
    return text
