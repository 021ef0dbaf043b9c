"""Blocks that repeat the points of a place at several times."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.targets import Targets
from ..geometry.support import Support


def at_time(targets: Targets, time: float) -> Targets:
    coordinates = targets.coordinates.copy()
    coordinates[:, 2] = time
    return replace(targets, coordinates=coordinates)


def through_times(targets: Targets, times: np.ndarray) -> Targets:
    """Return blocks of K × Q points: a target's Q at the first of K `times`, then at the next.

    The targets get the time 0, so that their offsets are the very times, free of rounding.
    """
    support = targets.support or Support.spot()
    size, count, dimensions = support.offsets.shape
    offsets = np.zeros((len(times), size, count, 3))
    offsets[..., :dimensions] = support.offsets
    offsets[..., 2] = times[:, None, None]
    repeats = len(times), 1
    weights = np.tile(support.weights, repeats) / len(times)
    support = replace(support, offsets=offsets.reshape(-1, count, 3), weights=weights, sides=None)
    inside = {name: np.tile(values, repeats) for name, values in (targets.inside or {}).items()}
    return replace(at_time(targets, 0.0), support=support, inside=inside or None)


def offsets_in_time(targets: Targets) -> np.ndarray:
    """Return the (Q,) times of the points of a block, from that of its target."""
    offsets = (targets.support or Support.spot()).offsets
    return offsets[:, 0, 2] if offsets.shape[2] > 2 else np.zeros(len(offsets))


def are_points(targets: Targets) -> bool:
    """Tell whether blocks in time have no size in space."""
    support = targets.support
    return support is None or not (support.is_area or support.offsets[..., :2].any())
