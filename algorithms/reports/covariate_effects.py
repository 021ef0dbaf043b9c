"""What each covariate does to a map, in the units of the samples.

The effects are read from the fitted method's predictions, so they hold whatever its transform. The
covariate's range is cut into steps. Beside each sample, the map is predicted at both ends of the
step that the sample lies in, with all else as it is there. The mean changes add up to a curve.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine import Fitted, FittedSpaceTime
from ...engine.data.samples import thinned
from ...engine.runtime.errors import InputError
from ...engine.runtime.figures import INK, literal
from ...engine.runtime.job import Job
from ...engine.runtime.wording import short
from .page import Page

# So many samples give a mean change to a few percent, and are quick to predict.
_MOST_PLACES = 200
# The steps lie between these quantiles of a covariate. Its few extremes are left out.
_PROBABILITIES = np.linspace(0.05, 0.95, 7)
# At a sample itself, a map returns the measurement. This share of the survey's size is beside it.
_BESIDE = 1e-5
# A curve that stays within this share of its height from a line is told by its slope alone.
_NEARLY_STRAIGHT = 0.1
# A sentence lists so many classes, and a figure shows so many curves in so many columns.
_MOST_CLASSES, _MOST_CURVES, _COLUMNS = 8, 6, 3


@dataclass(frozen=True, eq=False)
class Effect:
    """The `changes` of a map at some `values` of a covariate, against the first of them.

    Classes have `labels`, and the first is the commonest.
    """

    name: str
    values: np.ndarray
    changes: np.ndarray
    labels: Mapping[float, str] | None = None

    @property
    def slope(self) -> float:
        return float(self.changes[-1] / (self.values[-1] - self.values[0]))

    @property
    def is_straight(self) -> bool:
        line = self.slope * (self.values - self.values[0])
        return bool(np.abs(self.changes - line).max() <= _NEARLY_STRAIGHT * np.ptp(self.changes))

    def sentence(self, subject: str) -> str:
        """Say what the covariate does to the map of this `subject`."""
        if self.labels is not None:
            return self._on_classes(subject, self.labels)
        low, high = self.values[[0, -1]].tolist()
        span = f"from {short(low, 3)} to {short(high, 3)}"
        if np.ptp(self.changes) > (1 + _NEARLY_STRAIGHT) * abs(self.changes[-1]):
            turn = (np.abs(self.changes) + np.abs(self.changes - self.changes[-1])).argmax()
            return (
                f"As {self.name} goes {span}, {subject} {_verb(self.changes[turn])} until "
                f"{short(self.values[turn], 3)}, and then "
                f"{_verb(self.changes[-1] - self.changes[turn])}."
            )
        step = 10.0 ** math.floor(math.log10(high - low))
        per_unit = f" ({short(abs(self.slope), 3)} per unit)" if step != 1 else ""
        return (
            f"{subject} {_verb(self.slope * step)} for each {short(step)} more of {self.name}"
            f"{per_unit}, {span}{'' if self.is_straight else ', on average but not evenly'}."
        )

    def _on_classes(self, subject: str, labels: Mapping[float, str]) -> str:
        names = [labels.get(value, f"{value:g}") for value in self.values.tolist()]
        others = [
            f"{short(abs(change), 3)} {'higher' if change > 0 else 'lower'} in {name}"
            for name, change in zip(names[1:], self.changes[1:].tolist())
        ]
        return f"Compared with the {self.name} {names[0]}, {subject} is {'; '.join(others)}."


def _verb(change: float) -> str:
    return f"{'rises' if change > 0 else 'falls'} by {short(abs(change), 3)}"


def effects_of(
    fitted: Fitted,
    field: int,
    classes: Mapping[str, Mapping[float, str]],
    job: Job,
    names: Sequence[str] | None = None,
) -> list[Effect]:
    """Return the effect of each covariate, or each with these `names`, that changes a map."""
    samples = fitted.variables[field].samples
    if not (len(samples) and samples.covariates):
        return []
    rows = thinned(len(samples), _MOST_PLACES)
    covariates = {name: values[rows] for name, values in samples.covariates.items()}
    used = list(covariates) if names is None else names
    marks = {
        name: _commonest(values) if name in classes else _step_ends(values)
        for name, values in covariates.items()
        if name in used and np.ptp(values)
    }
    steps = {
        name: np.searchsorted(ends, covariates[name]).clip(1, len(ends) - 1)
        for name, ends in marks.items()
        if name not in classes
    }
    settings = {
        name: values[np.stack([steps[name] - 1, steps[name]])]
        if name in steps
        else np.repeat(values[:, None], len(rows), axis=1)
        for name, values in marks.items()
    }
    effects = []
    for name, predicted in _predicted(fitted, field, rows, settings, job).items():
        if name in steps:
            is_in_step = steps[name] == np.arange(1, len(marks[name]))[:, None]
            rises = _known_means(np.where(is_in_step, predicted[1] - predicted[0], np.nan))
            changes = np.append(0, np.cumsum(rises))
        else:
            changes = _known_means(predicted - predicted[0])
        effects.append(Effect(name, marks[name], changes, classes.get(name)))
    return [effect for effect in effects if effect.changes.any()]


def _commonest(codes: np.ndarray) -> np.ndarray:
    distinct, counts = np.unique(codes, return_counts=True)
    return distinct[np.argsort(-counts, kind="stable")[:_MOST_CLASSES]]


def _step_ends(values: np.ndarray) -> np.ndarray:
    ends = np.unique(np.sort(values)[(_PROBABILITIES * len(values)).astype(np.intp)])
    return ends if len(ends) > 1 else np.array([values.min(), values.max()])


def _predicted(
    fitted: Fitted, field: int, rows: np.ndarray, settings: Mapping[str, np.ndarray], job: Job
) -> dict[str, np.ndarray]:
    """Predict beside n `rows` of the samples, with each covariate in turn at its (k, n) settings.

    One call serves them all, so that each kriging system is solved once.
    """
    if not settings:
        return {}
    samples = fitted.variables[field].samples
    covariates = {
        name: np.concatenate(
            [
                table.ravel() if varied == name else np.tile(values[rows], len(table))
                for varied, table in settings.items()
            ]
        )
        for name, values in samples.covariates.items()
    }
    counts = [len(table) for table in settings.values()]
    points = np.tile(samples.coordinates[rows], (sum(counts), 1))
    points[:, 0] += _BESIDE * np.ptp(points[:, :2], axis=0).max()
    where: list[Any] = [points]
    if isinstance(fitted, FittedSpaceTime):
        where = [points[:, :2], fitted.clock.as_read(points[:, 2])]
    values = fitted.predict(
        *where, covariates=covariates, variances=False, feedback=job.part(0, 0).muted()
    ).values
    table = (values[:, field] if fitted.several else values).reshape(-1, len(rows))
    return dict(zip(settings, np.split(table, np.cumsum(counts)[:-1])))


def _known_means(table: np.ndarray) -> np.ndarray:
    """Return the mean of each row's known values, or 0 if it has none."""
    return np.nansum(table, axis=1) / np.maximum(np.isfinite(table).sum(axis=1), 1)


def add_effects(
    page: Page,
    fitted: Fitted,
    subject: str,
    job: Job,
    field: int = 0,
    classes: Mapping[str, Mapping[float, str]] | None = None,
    names: Sequence[str] | None = None,
) -> None:
    """Say what the covariates do to a field's map, whose values are called `subject`.

    The `classes` name the codes of each covariate that has some, if the method's trend does not.
    """
    try:
        effects = effects_of(
            fitted, field, classes or fitted.variables[field].trend.classes, job, names
        )
    except InputError as error:
        page.paragraph(f"The effects of the covariates could not be found. {error}")
        return
    for effect in effects:
        page.label(f"Effect of {effect.name}", effect.sentence(subject))
        job.info(f"Effect of {effect.name}: {effect.sentence(subject)}")
    curves = [effect for effect in effects if effect.labels is None and not effect.is_straight]
    curves = curves[:_MOST_CURVES]
    rows, columns = math.ceil(len(curves) / _COLUMNS), min(len(curves), _COLUMNS)

    def draw(figure: Any) -> None:
        for number, effect in enumerate(curves, 1):
            axes = figure.add_subplot(rows, columns, number)
            axes.plot(effect.values, effect.changes, "o-", color=INK, markersize=3)
            axes.set(xlabel=literal(effect.name), ylabel=literal(f"change in {subject}"))
            axes.grid(color="#eeeeee")

    if curves:
        caption = "How the map changes with a covariate, while the others stay as they are."
        page.figure(draw, caption, (3.2 * columns + 0.2, 2.6 * rows))
