"""The one predictor loop of kriging, over the pieces that a search yields.

Global, local, blended, areal and space-time kriging differ only in those pieces.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..data.targets import Targets
from ..prediction.estimates import Estimates, Failure, Joint, TargetWeights
from .equations import Equations
from .linear_model import Group, Multipliers


@dataclass(frozen=True, eq=False)
class Piece:
    """A `group` of targets with their solved systems.

    Attributes:
        shares: Where pieces overlap, the weight of this one at each of its targets. None means
            that it serves them alone.
        holds_hidden: Whether its one system may hold the samples that the targets leave out. Those
            are then taken out in closed form.
    """

    group: Group
    shares: np.ndarray | None = None
    holds_hidden: bool = False


class PiecewiseKriging:
    """A `GaussianPredictor` whose subclasses supply the `equations` and the `pieces`.

    With variances, its estimates also have the layer ``lagrange``.
    """

    names: list[str]
    batch_size: int
    equations: Equations

    def pieces(self, targets: Targets) -> Iterator[Piece]:
        """Yield pieces that together cover the targets."""
        raise NotImplementedError

    def predict(self, targets: Targets) -> Estimates:
        return krige_pieces(self.equations, targets, self.pieces(targets))

    def jointly(self, targets: Targets, variable: int) -> Joint:
        """Give the distribution of the points inside each block, blended like their averages."""
        shape = len(targets), len(targets.support.weights) if targets.support else 1
        means, lagrange, noise = np.zeros(shape), np.zeros(shape), np.zeros(len(targets))
        covariances = np.zeros((*shape, shape[1]))
        for piece in self.pieces(targets):
            rows = piece.group.targets
            joint = self.equations.jointly(piece.group, targets.take(rows), variable)
            shares = np.ones((1, 1)) if piece.shares is None else piece.shares[:, None]
            means[rows] += shares * joint.means
            covariances[rows] += shares[:, :, None] * joint.covariances
            lagrange[rows] += shares * joint.lagrange
            noise[rows] = joint.noise
        return Joint(means, covariances, lagrange, noise)

    def weights(self, target: Targets) -> TargetWeights:
        """Give the weights at one target."""
        model = self.equations.model
        total = np.zeros((model.size, len(self.names)))
        multipliers: Multipliers = {}
        for piece in self.pieces(target):
            rows, weights, terms = self.equations.weights(piece.group, target)
            if piece.shares is None:
                return model.weighted(rows, weights, terms)
            total += piece.shares[0] * self._over_samples(rows, weights)
            for key, values in terms.items():
                multipliers[key] = multipliers.get(key, 0.0) + piece.shares[0] * values
        rows = np.flatnonzero(total.any(axis=1))
        return model.weighted(rows, total[rows], multipliers)

    def _over_samples(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the (n, m) weights of all samples, from those of a system's rows."""
        spread = np.zeros((self.equations.model.size, weights.shape[1]))
        spread[rows] = weights
        return spread


def krige_pieces(equations: Equations, targets: Targets, pieces: Iterable[Piece]) -> Estimates:
    """Krige each piece's targets, and put the results together."""
    prior, members, shares, results = None, [], [], []
    for piece in pieces:
        rows, some = piece.group.targets, targets.take(piece.group.targets)
        if piece.holds_hidden and targets.left_out is not None:
            results.append(_without(equations, piece.group, some))
        else:
            prior = equations.prior(targets) if prior is None else prior
            their_prior = prior if prior.shape[2] == 1 else prior[:, :, rows]
            results.append(equations.predict(piece.group, some, their_prior))
        members.append(rows)
        if piece.shares is not None:
            shares.append(piece.shares)
    if shares:
        return blended(
            results, np.concatenate([np.asarray(rows) for rows in members]), np.concatenate(shares)
        )
    count = len(equations.model.variables)
    return Estimates.failed(len(targets), count, Failure.NO_SAMPLES).overlaid(
        [*zip(members, results)]
    )


def _without(equations: Equations, group: Group, targets: Targets) -> Estimates:
    """Predict from one system without each target's hidden samples, of which it may hold none."""
    hidden = equations.model.left_out(targets)
    if group.systems.has_all:
        return equations.leave_out(group.systems, targets, hidden)
    matches = group.systems.rows[:, :, None] == hidden
    held = matches.any(axis=0)
    result = equations.leave_out(group.systems, targets, np.where(held, matches.argmax(axis=0), -1))
    others = np.flatnonzero(~held.any(axis=0))
    if not len(others):
        return result
    some = targets.take(others)
    return result.overlaid([(others, equations.predict(group, some, equations.prior(some)))])


def blended(pieces: Sequence[Estimates], targets: np.ndarray, weights: np.ndarray) -> Estimates:
    """Return the weighted sums of pieces, whose rows in turn belong to `targets`.

    A target fails if any of its patches does: the others alone would leave a step.
    """

    def total(arrays: Sequence[np.ndarray | None]) -> np.ndarray:
        joined = np.concatenate([array for array in arrays if array is not None])
        columns = joined.reshape(len(joined), -1).T
        sums = [np.bincount(targets, weights * column) for column in columns]
        return np.stack(sums, axis=1).reshape(-1, *joined.shape[1:])

    first, values = pieces[0], total([piece.values for piece in pieces])
    causes = np.concatenate([piece.failures for piece in pieces])
    rows, variables = np.nonzero(causes)
    failures = np.full(values.shape, Failure.NONE, dtype=np.int8)
    np.maximum.at(failures, (targets[rows], variables), causes[rows, variables])
    return Estimates(
        values,
        failures,
        None if first.variances is None else total([piece.variances for piece in pieces]),
        None if first.covariances is None else total([piece.covariances for piece in pieces]),
        {name: total([piece.layers[name] for piece in pieces]) for name in first.layers},
    )
