"""Finds how known lines bear on one variable.

A line may be part of the field that the samples show, as a surveyed breakline is. It then *joins*
the samples in the prediction. Or it may lie apart from that field, as a shore does, and be reached
over a *bank*. The likelihood of the samples tells which.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.samples import Samples, canonical_order, thinned
from ..runtime.job import Job
from ..runtime.libraries import spatial
from .bank import Bank, fit_bank
from .likelihood import FIRST_STEPS, Block, Survey
from .profiles import Profiles
from .trace import Nodes, Trace

# The likelihood takes so many samples at most, in blocks of the second size, each of which is given
# up to the third number of nodes. These round numbers bound the time.
_MOST_SCORED, _BLOCK_SIZE, _NODES_IN_A_BLOCK = 640, 160, 80
# Joined lines have so many nodes to one spacing of the samples, but no more than the second number.
_NODES_TO_A_SPACING, _MOST_NODES = 3, 3000
# A line that the samples miss by more than this root mean square z-score is no part of their field.
_MOST_SURPRISE = 3.0
# Lines of one value with no more than this share of the samples beyond it bound them, as a shore
# does. They always get a bank, which never overshoots.
_BEYOND_A_BOUND = 0.02
# Joining leaves the samples as they are, and has less to fit. So a bank must gain this much
# log-likelihood over it, which makes it twenty times as likely.
_GAIN_OF_A_BANK = 3.0
# Lower on a bank than this share, a node says too little of the open field.
_LEAST_SHARE_OF_A_NODE = 0.5


@dataclass(frozen=True, eq=False)
class Influence:
    """The lines that are `banked`, with their `bank`, and those that are `joined`.

    The joined ones have `nodes`, a `node_spacing` apart, with the values of the open field.
    """

    spacing: float
    banked: Trace | None = None
    bank: Bank | None = None
    joined: Trace | None = None
    nodes: Nodes | None = None
    node_spacing: float = 0.0

    def on_bank(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distances of (n, 2) places from the banked lines, and those lines' values."""
        if self.banked is None or self.bank is None:
            return np.full(len(coordinates), np.inf), np.zeros(len(coordinates))
        feet = self.banked.feet(coordinates, self.bank.reach)
        distances = np.where(feet.distances < self.bank.reach, feet.distances, np.inf)
        return distances, self.banked.values(coordinates, replace(feet, distances=distances))

    def opened(self, coordinates: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the open field's values under some others, their added errors, and the shares.

        The errors are variances. Close to a line they are vast, since Y = g + (z − g) / w.
        """
        if self.bank is None:
            return values, np.zeros(len(values)), np.ones(len(values))
        distances, levels = self.on_bank(coordinates)
        shares, _, local = self.bank.at(distances)
        shares = np.maximum(shares, 1e-6)
        errors = (local * self.bank.height**2 + self.bank.nugget * (1 - shares**2)) / shares**2
        return np.where(shares < 1, levels + (values - levels) / shares, values), errors, shares


def spacing_of(samples: Samples) -> float:
    """Return the distance between the samples if they were spread evenly over their extent."""
    return samples.space.flat.diagonal(samples.coordinates) / np.sqrt(2 * len(samples))


def find_influence(
    paths: Sequence[np.ndarray], samples: Samples, classes: Collection[str], job: Job
) -> Influence:
    """Sort the lines into banked and joined ones, and fit the bank.

    The `samples` are in the user's units. Their covariates, some of which hold `classes`, count.
    """
    spacing, space = spacing_of(samples), samples.space
    extent = space.flat.diagonal(samples.coordinates)
    some = samples.take(canonical_order(samples)[thinned(len(samples), _MOST_SCORED)])
    covariates = _standardized(some, classes)
    plain = _survey(some, covariates, Influence(spacing), extent)[0]
    options = _joinable(paths, some, plain, extent, spacing)
    best, best_evidence = Influence(spacing), -np.inf
    for number, is_joined in enumerate(options):
        banked, joined = ([p for p, j in zip(paths, is_joined) if j == side] for side in (0, 1))
        influence = Influence(spacing, Trace(banked, space, spacing) if banked else None)
        if joined:
            influence = _with_joined(influence, Trace(joined, space, spacing), samples)
        survey, distances = _survey(some, covariates, influence, extent)
        if banked:
            nearest = np.clip(distances[survey.scored].min(), spacing / 64, spacing)
            bank = fit_bank(survey, distances, Profiles.between(nearest, extent / 2), job)
            influence, evidence = replace(influence, bank=bank), bank.evidence
        else:
            ones = np.ones(len(distances))
            steps = survey.best_covariance(ones, FIRST_STEPS)
            evidence = float(survey.scores(ones[None], ones, steps).likelihoods[0])
        evidence += _GAIN_OF_A_BANK * bool(joined)
        if not number or evidence > best_evidence:
            best, best_evidence = influence, evidence
        job.progress((number + 1) / len(options))
    if best.nodes is None:
        return best
    values, _, shares = best.opened(best.nodes.coordinates, best.nodes.values)
    nodes = replace(best.nodes, values=values).take(shares >= _LEAST_SHARE_OF_A_NODE)
    return replace(best, nodes=nodes)


def _joinable(
    paths: Sequence[np.ndarray], samples: Samples, survey: Survey, extent: float, spacing: float
) -> list[np.ndarray]:
    """Return the sets of lines that are worth trying as the joined ones, as masks."""
    trace = Trace(paths, samples.space, spacing)
    nodes = trace.nodes(max(spacing, trace.length / _MOST_NODES))
    positions, middle = samples.space.positions(nodes.coordinates).T, samples.values.mean()
    squares = survey.surprises(positions, nodes.values - middle, extent) ** 2
    fits = np.bincount(nodes.lines, squares) / np.bincount(nodes.lines) < _MOST_SURPRISE**2
    is_level = np.array([not np.ptp(path[:, 2]) for path in paths])
    low, high = np.quantile(samples.values, [_BEYOND_A_BOUND, 1 - _BEYOND_A_BOUND])
    is_among = trace.low < trace.high or low < trace.low < high
    options = [np.zeros(len(paths), dtype=bool), fits & ~is_level, fits & (~is_level | is_among)]
    return list(np.unique(options, axis=0))


def _with_joined(influence: Influence, trace: Trace, samples: Samples) -> Influence:
    """Add joined lines, with nodes where they lie in the domain and in reach of the samples."""
    space, step = samples.space, influence.spacing / _NODES_TO_A_SPACING
    center = space.flat.positions(space.center(samples.coordinates)[None])

    def usable(nodes: Nodes) -> Nodes:
        gaps = np.linalg.norm(space.flat.positions(nodes.coordinates) - center, axis=0)
        nodes = nodes.take(gaps < 2 * space.flat.diagonal(samples.coordinates))
        return trace.in_domain(nodes)

    step = max(step, trace.step)
    step *= max(len(usable(trace.nodes(step))) / _MOST_NODES, 1)
    nodes = usable(trace.nodes(step))
    nodes = nodes.take(thinned(len(nodes), _MOST_NODES))
    return replace(influence, joined=trace, nodes=nodes, node_spacing=step)


def _survey(
    samples: Samples, covariates: np.ndarray, influence: Influence, extent: float
) -> tuple[Survey, np.ndarray]:
    """Return the survey of the samples, given any nodes, and its points' distances to the bank."""
    coordinates, values, nodes = samples.coordinates, samples.values, influence.nodes
    flat = samples.space.flat
    blocks = [Block(rows) for rows in _blocks(flat.positions(coordinates), np.arange(len(samples)))]
    if nodes is not None and len(nodes):
        nodes = nodes.take(np.arange(0, len(nodes), 2))
        positions = flat.positions(nodes.coordinates).T
        for number, block in enumerate(blocks):
            gaps = spatial.cKDTree(flat.positions(coordinates[block.rows]).T).query(positions)[0]
            given = len(samples) + np.argsort(gaps, kind="stable")[:_NODES_IN_A_BLOCK]
            blocks[number] = Block(np.append(given, block.rows), len(given))
        # Nothing tells the covariates on a line, so a node has those of the nearest sample.
        nearest = spatial.cKDTree(flat.positions(coordinates).T).query(positions)[1]
        covariates = np.vstack([covariates, covariates[nearest]])
        coordinates = np.vstack([coordinates, nodes.coordinates])
        values = np.append(values, nodes.values)
    distances, levels = np.full(len(values), np.inf), np.zeros(len(values))
    if influence.banked is not None:
        feet = influence.banked.feet(coordinates)
        distances, levels = feet.distances, influence.banked.values(coordinates, feet)
    positions, middle = samples.space.positions(coordinates).T, samples.values.mean()
    survey = Survey(positions, values - middle, levels - middle, covariates, blocks, extent)
    return survey, distances


def _blocks(positions: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Halve some rows of (D, n) positions along their longest axis, until all blocks are small."""
    if len(rows) <= _BLOCK_SIZE:
        return [rows]
    some = positions[:, rows]
    order = rows[np.argsort(some[np.ptp(some, axis=1).argmax()], kind="stable")]
    return [block for half in np.array_split(order, 2) for block in _blocks(positions, half)]


def _standardized(samples: Samples, classes: Collection[str]) -> np.ndarray:
    """Return (n, p) columns for the covariates, whose variances add up to 1."""
    columns = [np.empty((len(samples), 0))]
    for name, column in samples.covariates.items():
        table = 1.0 * (column[:, None] == np.unique(column)) if name in classes else column[:, None]
        if np.ptp(column):
            variance = table.var(axis=0).sum() * len(samples.covariates)
            columns.append((table - table.mean(axis=0)) / np.sqrt(variance))
    return np.hstack(columns)
