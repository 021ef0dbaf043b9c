"""Says why a curve that was fitted by likelihood leaves the dots. Nothing here touches a widget."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algorithms.host.translation import tr
from ..engine.runtime.errors import Canceled, QGstatError
from ..engine.runtime.job import Job
from ..engine.variogram.coregionalization import Coregionalization
from ..engine.variogram.plots import curves
from ..engine.variogram.sample import Kind
from . import analysis as computing
from .analysis import Analysis

# A curve that leaves the dots by this share is explained. The nearest third of the lags, which
# decides most of a map, is judged apart. Both are judgments.
_NOTICEABLE = 0.15
_NEAR_SHARE = 1 / 3
# The place of the default least squares fit among the form's methods.
_LEAST_SQUARES = 0


@dataclass(frozen=True)
class Gap:
    """The curve of a variable over its dots, at the distances up to `border` or beyond it."""

    name: str
    ratio: float
    is_near: bool
    border: float

    @property
    def size(self) -> float:
        return abs(self.ratio - 1)


def explain(analysis: Analysis, models: Coregionalization, job: Job) -> str:
    """Explain the curves, or return an empty string if one follows each set of dots."""
    return " ".join(
        filter(None, (_two_curves(analysis, models), _departure(analysis, models, job)))
    )


def _two_curves(analysis: Analysis, models: Coregionalization) -> str:
    ellipse = models.direct(analysis.names[0]).anisotropy
    if not ellipse or analysis.variograms[0].direction is not None:
        return ""
    along, across = round(ellipse.angle) % 180, (round(ellipse.angle) + 90) % 180
    return tr(
        "The model depends on direction: the solid curve is for {along}°, and the dashed one for "
        "{across}°. The dots mix all directions, so they belong between the two. To see them "
        "apart, type “{along}, {across}” under Directions."
    ).format(along=along, across=across)


def _departure(analysis: Analysis, models: Coregionalization, job: Job) -> str:
    gaps = [gap for name in analysis.names for gap in gaps_of(analysis, models, name)]
    gap = max(gaps, key=lambda gap: gap.size, default=None)
    if gap is None or gap.size < _NOTICEABLE:
        return ""
    where = tr("Up to {border:,.6g} {unit}") if gap.is_near else tr("Beyond {border:,.6g} {unit}")
    finding = tr("{where}, the curve of {name} lies {size:.0%} below the dots.")
    if gap.ratio > 1:
        finding = tr("{where}, the curve of {name} lies {size:.0%} above the dots.")
    where = where.format(border=float(f"{gap.border:.2g}"), unit=analysis.layers.frame.unit)
    sentences = [
        finding.format(where=where, name=analysis.labels[gap.name], size=gap.size),
        tr(
            "It is fitted to the samples themselves, by likelihood, and not to the dots. That "
            "favors the closest pairs, which decide the map."
        ),
        _likely_cause(analysis, gap),
        _comparison(analysis, models, job.muted()),
    ]
    return " ".join(filter(None, sentences))


def gaps_of(analysis: Analysis, models: Coregionalization, name: str) -> list[Gap]:
    """Compare the curve with the near and the far dots, each weighted by its pairs."""
    rows = []
    for variogram in analysis.variograms:
        if (
            variogram.variables == (name, name)
            and variogram.kind == Kind.SEMIVARIANCE
            and len(variogram)
        ):
            # A dot between the two curves of an anisotropic model is on the model.
            drawn = np.array(curves(variogram, models.direct(name), variogram.distance))
            nearest = np.clip(variogram.gamma, drawn.min(axis=0), drawn.max(axis=0))
            rows.append(
                [variogram.distance, variogram.pairs * variogram.gamma, variogram.pairs * nearest]
            )
    if not rows:
        return []
    distance, dots, curve = np.hstack(rows)
    border = _NEAR_SHARE * float(distance.max())
    return [
        Gap(name, float(curve[is_in].sum() / dots[is_in].sum()), is_near, border)
        for is_near, is_in in ((True, distance <= border), (False, distance > border))
        if dots[is_in].sum() > 0
    ]


def _likely_cause(analysis: Analysis, gap: Gap) -> str:
    values = analysis.residuals[analysis.names.index(gap.name)].values
    squares = np.sort((values - values.mean()) ** 2)
    # In a normal distribution, the most extreme 2% hold 14% of the variance.
    if squares[-max(len(squares) // 50, 1) :].sum() > 0.4 * squares.sum() and len(squares) >= 20:
        return tr("A few extreme values rule these dots: look at Cloud, or try a transform.")
    if gap.is_near:
        return ""
    if gap.ratio > 1 and not analysis.variables[0].trend.is_constant:
        return tr("Removing a trend lowers the far dots, and the curve allows for that.")
    if gap.ratio < 1 and analysis.variables[0].trend.is_constant:
        return tr("If the dots keep rising, try a trend or a covariate.")
    return tr("Far dots are uncertain, however many pairs they have.")


def _comparison(analysis: Analysis, models: Coregionalization, job: Job) -> str:
    try:
        by_dots = computing.fit(analysis, models, _LEAST_SQUARES, job)
        by_likelihood, other = (
            computing.validate(analysis, candidate, job).rmse for candidate in (models, by_dots)
        )
    except Canceled:
        raise
    except QGstatError:
        return ""
    return tr(
        "Its RMSE is {own:.4g}, against {other:.4g} for a least squares fit to the dots, which "
        "Fit gives."
    ).format(own=by_likelihood, other=other)
