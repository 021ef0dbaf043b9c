"""Places controls in a space of several axes, so that their distances are their path lengths.

This is multidimensional scaling. It minimizes the stress Σ w (|xᵢ - xⱼ| - dᵢⱼ)² with weights w that
fall with d, so that near pairs are kept well too. Each step solves a quadratic that lies above the
stress, and Nesterov's momentum speeds the steps up.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..runtime.algebra import product
from ..runtime.job import Job
from ..runtime.libraries import linalg, sparse, sparse_linalg
from .controls import Controls

# More axes keep the paths around obstacles better, and make every distance slower.
AXES = 6
# A fixed number of steps bounds the time. The stress is not minimized to the end.
_STEPS = 80
# The power of 2 would count relative errors alike. A little less keeps more of the long detours.
_POWER = 1.5
# Pairs with nothing between them count this much more, which keeps open areas as they are on the
# map.
_OPEN_WEIGHT = 2.0
# Pairs that face each other across a barrier are few, but values would leak between them.
_DETOUR_WEIGHT = 10.0
# The price of a slope along the further axes, which are then used only where barriers need them.
_TENSION = 0.003
# The start is disturbed by this share of each control's shortest path. An axis on which all
# controls start at 0 has no slope, and would never be used.
_NUDGE = 0.05


def arrange(controls: Controls, places: np.ndarray, job: Job) -> np.ndarray:
    """Return the (K, AXES) positions of controls at (K, 2) `places`. Two axes follow the map."""
    first, second, lengths = controls.first, controls.second, controls.lengths
    straight = np.hypot(*(places[first] - places[second]).T)
    unit = float(np.median(lengths))
    lengths, flat = lengths / unit, places / unit
    near = controls.is_near
    # Controls that all but coincide must not make the equations stiff.
    shortest = np.quantile(lengths, 0.002)
    weights = 1 / np.maximum(lengths, shortest) ** _POWER
    weights *= 1 + _DETOUR_WEIGHT * (1 - straight / controls.lengths) ** 2
    weights[controls.lengths <= straight * (1 + 1e-9)] *= _OPEN_WEIGHT
    pairs = np.arange(len(first))
    differences = sparse.csr_matrix(
        (np.repeat([1.0, -1.0], len(pairs)), (np.tile(pairs, 2), np.append(first, second))),
        (len(pairs), len(places)),
    )
    among_near = differences.T @ sparse.diags(weights * near) @ differences
    # Far pairs would fill the factor, so twice their diagonal takes their place.
    of_far = abs(differences).T @ (weights * ~near)
    solve = factorized(among_near + sparse.diags(2 * of_far + 1e-6 * among_near.diagonal() + 1e-12))
    sums = differences.T.tocsr().astype(np.float32)
    differences = differences.astype(np.float32)
    weights32, wanted = weights.astype(np.float32), (weights * lengths).astype(np.float32)

    positions = previous = _start(controls, flat, unit, solve)
    for step in range(_STEPS):
        job.progress(step / _STEPS)
        ahead = positions + step / (step + 3) * (positions - previous)
        vectors = differences @ ahead.astype(np.float32)
        distances = np.sqrt(np.einsum("pa,pa->p", vectors, vectors)) + 1e-12
        vectors *= (weights32 - wanted / distances)[:, None]
        slopes = (sums @ vectors).astype(float)
        slopes[:, 2:] += _TENSION * (among_near @ ahead[:, 2:])
        previous, positions = positions, ahead - solve(slopes)
    return unit * _principal(positions, (differences @ positions)[near], flat)


def factorized(matrix: Any) -> Any:
    """Return a function that solves a sparse, positive definite system for some columns."""
    options = {"SymmetricMode": True}
    return sparse_linalg.splu(
        matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options
    ).solve


def _start(controls: Controls, flat: np.ndarray, unit: float, solve: Any) -> np.ndarray:
    """Start from classical scaling of the landmarks' paths, with a nudge out of the plane."""
    squares = (controls.from_landmarks / unit) ** 2
    among = squares[:, controls.landmarks]
    means = among.mean(axis=1)
    values, vectors = linalg.eigh((means + means[:, None] - means.mean() - among) / 2)
    values, vectors = values[::-1], vectors[:, ::-1]
    count = int((values[:AXES] > 1e-4 * values[0]).sum())
    positions = np.zeros((len(flat), AXES))
    axes = vectors[:, :count] / np.sqrt(values[:count])
    positions[:, :count] = product((means[:, None] - squares).T, axes) / 2
    scales = np.full(len(flat), controls.lengths.max())
    np.minimum.at(scales, controls.first, controls.lengths)
    np.minimum.at(scales, controls.second, controls.lengths)
    noise = np.random.default_rng(0).standard_normal((len(flat), AXES - 1))
    positions[:, 1:] += _NUDGE * noise * scales[:, None] / unit
    return positions


def _principal(positions: np.ndarray, steps: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Rotate the positions so that the first axes take most of the `steps` between neighbors.

    Models that are valid in few dimensions see only those in full. The first two lie like the map.
    """
    axes = linalg.eigh(product(steps.T, steps))[1][:, ::-1]
    positions = product(positions - positions.mean(axis=0), np.ascontiguousarray(axes))
    left, _, right = linalg.svd(product(positions[:, :2].T, flat - flat.mean(axis=0)))
    positions[:, :2] = product(positions[:, :2], left @ right) + flat.mean(axis=0)
    return positions
