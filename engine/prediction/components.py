"""Components: pieces of the domain that barriers cut off from each other.

Each is predicted from its own samples.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.targets import Targets
from ..geometry.space import Space
from ..runtime.job import Job
from .estimates import Estimates, Failure, TargetWeights
from .predictor import Predictor
from .routing import Route, Routed
from .stratum import Stratum

# An area is worth a warning if this share of it lies in other components, or outside the domain.
_DIVIDED = 0.02


def split(stratum: Stratum) -> dict[int, Stratum]:
    """Return the stratum's samples in each component that has any, by its number."""
    variables = stratum.variables
    numbers = [v.samples.space.components(v.samples.coordinates) for v in variables]
    result = {}
    for component in np.unique(np.concatenate(numbers)).tolist():
        inside = [
            replace(v, samples=v.samples.take(n == component)) for v, n in zip(variables, numbers)
        ]
        result[component] = replace(stratum, variables=inside)
    return result


class ByComponent(Routed):
    """Has a predictor for each component, which ``build(stratum, job=job)`` makes."""

    unserved = Failure.NO_PATH

    def __init__(self, stratum: Stratum, build: Callable[..., Predictor], job: Job) -> None:
        self._stratum, self._space = stratum, stratum.variables[0].samples.space
        self._components = split(stratum)
        self._predictors: dict[int, Any] = {}
        for index, (number, component) in enumerate(self._components.items()):
            step = job.part(index / len(self._components), (index + 1) / len(self._components))
            self._predictors[number] = build(component, job=step)
        predictors = list(self._predictors.values()) or [build(stratum, job=job)]
        self.names = predictors[0].names
        self.batch_size = min(predictor.batch_size for predictor in predictors)

    def routes(self, targets: Targets) -> Iterator[Route]:
        numbers = self._space.components(targets.coordinates)
        for number in np.unique(numbers).tolist():
            if number not in self._components:
                continue
            is_alone = sum(len(v.samples) for v in self._components[number].variables) == 1
            if targets.left_out is None or not is_alone:
                rows = np.flatnonzero(numbers == number)
                yield rows, self._predictors[number], targets.take(rows)

    def weights(self, target: Targets) -> TargetWeights:
        return super().weights(in_the_domain(target, self._space))

    def of_samples(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, Any, np.ndarray]]:
        """Sort some of the first variable's samples into their components.

        For each component, this yields their places among the `rows`, its predictor, and their rows
        in it. A sample that is alone in its component is skipped.
        """
        ids = self._stratum.variables[0].samples.ids[rows]
        for component, predictor in self._predictors.items():
            samples = self._components[component].variables[0].samples
            its_rows = samples.rows_of(ids)
            if len(samples) > 1 and (its_rows >= 0).any():
                yield np.flatnonzero(its_rows >= 0), predictor, its_rows[its_rows >= 0]


def for_each_component(stratum: Stratum, build: Callable[..., Predictor], job: Job) -> Any:
    """Return a `ByComponent` among barriers, and else the one predictor that `build` makes."""
    if stratum.variables[0].samples.space.has_barriers:
        return ByComponent(stratum, build, job)
    return build(stratum, job=job)


def components_of_samples(
    predictor: Any, rows: np.ndarray
) -> list[tuple[np.ndarray, Any, np.ndarray]]:
    """Do what `ByComponent.of_samples` does, for whatever `for_each_component` has made."""
    if isinstance(predictor, ByComponent):
        return list(predictor.of_samples(rows))
    return [(np.arange(len(rows)), predictor, rows)]


class InOneComponent:
    """A `Predictor` whose blocks are cut down to one component, as by `in_the_domain`."""

    def __init__(self, predictor: Predictor, space: Space) -> None:
        self._predictor, self._space = predictor, space
        self.names, self.batch_size = predictor.names, predictor.batch_size

    def predict(self, targets: Targets) -> Estimates:
        if targets.support is None or targets.support.is_spot:
            return self._predictor.predict(targets)
        numbers, weights = _components_inside(targets, self._space)
        centers = self._space.components(targets.coordinates)
        # Blocks that keep their common shape are much quicker.
        is_whole = ((numbers == centers) | (weights == 0)).all(axis=0)
        whole, cut = np.flatnonzero(is_whole), np.flatnonzero(~is_whole)
        pieces = [
            (whole, targets.take(whole)),
            (cut, in_the_domain(targets.take(cut), self._space)),
        ]
        nothing = Estimates.failed(len(targets), len(self.names), Failure.NO_PATH)
        return nothing.overlaid(
            [(rows, self._predictor.predict(some)) for rows, some in pieces if len(rows)]
        )


def in_the_domain(targets: Targets, space: Space) -> Targets:
    """Cut blocks down to the component of their center, or to that with most of an area.

    The center of an area is moved into that component if it lies elsewhere.
    """
    support = targets.support
    if not space.has_barriers or support is None or support.is_spot or not len(targets):
        return targets
    numbers, weights = _components_inside(targets, space)
    chosen = centers = space.components(targets.coordinates)
    if support.is_area:
        chosen = _main_components(numbers, weights)
    weights = weights * (numbers == chosen)
    offsets = np.broadcast_to(support.offsets, (*weights.shape, support.offsets.shape[2]))
    coordinates = targets.coordinates.copy()
    if support.is_area:
        distances = np.where(weights > 0, np.linalg.norm(offsets[..., :2], axis=2), np.inf)
        steps = (
            offsets[distances.argmin(axis=0), np.arange(len(targets))]
            * (chosen != centers)[:, None]
        )
        steps[:, 2:] = 0.0
        coordinates[:, :2] += steps[:, :2]
        offsets = offsets - steps
    # The other points move to the center, which stands for a block that has none in the domain.
    offsets = offsets * (weights > 0)[:, :, None]
    weights[0, ~weights.any(axis=0)] = 1.0
    cut = replace(support, offsets=offsets, weights=weights / weights.sum(axis=0), sides=None)
    return replace(targets, coordinates=coordinates, support=cut)


def warn_of_divided_areas(targets: Targets, space: Space, job: Job) -> None:
    if (
        not space.has_barriers
        or not (targets.support and targets.support.is_area)
        or not len(targets)
    ):
        return
    numbers, weights = _components_inside(targets, space)
    in_domain = weights * (numbers >= 0)
    elsewhere = (in_domain * (numbers != _main_components(numbers, weights))).sum(axis=0)
    divided = int((elsewhere > _DIVIDED * in_domain.sum(axis=0)).sum())
    if divided:
        job.warn(
            f"{divided:,} of {len(targets):,} polygons are divided by barriers, and get the "
            "average over their largest part alone. Split them along the barriers first."
        )
    partly_outside = int((in_domain.any(axis=0) & (in_domain.sum(axis=0) < 1 - _DIVIDED)).sum())
    if partly_outside:
        job.warn(
            f"{partly_outside:,} of {len(targets):,} polygons reach across the barriers, to a "
            "side without samples. Their averages leave that out."
        )


def strata_by_component(
    strata: Sequence[Stratum], targets: Targets, space: Space
) -> tuple[list[Stratum], Targets, np.ndarray]:
    """Split each stratum by component.

    Returns the new strata, the targets with their new numbers, and which of them are cut off.
    """
    components = space.components(targets.coordinates)
    numbers = np.full(len(targets), -1, dtype=np.int64)
    is_cut_off = components < 0
    result: list[Stratum] = []
    for stratum in strata:
        inside = np.True_ if targets.strata is None else targets.strata == stratum.number
        pieces = split(stratum) or dict.fromkeys(
            np.unique(components[components >= 0]).tolist(), stratum
        )
        for component, piece in pieces.items():
            if all(
                bool(len(a.samples)) == bool(len(b.samples))
                for a, b in zip(piece.variables, stratum.variables)
            ):
                numbers[inside & (components == component)] = len(result)
                result.append(replace(piece, number=len(result)))
        is_cut_off |= inside & (numbers < 0)
    return result or list(strata), replace(targets, strata=numbers), is_cut_off


def _components_inside(targets: Targets, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """Return the (Q, T) components and weights of the points of blocks."""
    numbers = space.components(targets.points(space).coordinates).reshape(-1, len(targets))
    weights = np.ones((1, 1)) if targets.support is None else targets.support.weights
    return numbers, np.broadcast_to(weights, numbers.shape)


def _main_components(numbers: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the (T,) component that holds most of each block, or -1."""
    components = np.unique(np.append(numbers, -1))
    shares = np.array(
        [
            (weights * (numbers == component)).sum(axis=0) * (component >= 0)
            for component in components
        ]
    )
    return components[shares.argmax(axis=0)]
