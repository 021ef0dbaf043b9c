"""Puts readings in the order in which they were driven, one machine after the other."""

from __future__ import annotations

import numpy as np

from ..runtime.job import Job, slices
from .groups import changes, numbered

# A machine's next reading is among so many, which allows for a few machines that log at different
# rates. Times that more readings share than this, such as dates, say nothing about their order.
_WINDOW = 32
# A reading starts a new chain if it is so many long steps from every machine. That bridges a lost
# reading, and keeps apart two harvesters that drive side by side.
_LONGEST_LINK = 2.5
# So many readings are enough for a quantile. Cancel is checked after so many.
_SAMPLED, _BETWEEN_CHECKS = 20_000, 50_000
# The cosine of 25°: a track that turns by less between two chords goes straight on.
STRAIGHT = 0.9


def driving_order(
    positions: np.ndarray, times: np.ndarray | None, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of (n,) complex `positions` in order, and the number of each one's chain.

    A chain is what one machine logged without a jump. Without `times`, the rows are in order.
    """
    rows = np.arange(len(positions)) if times is None else np.argsort(times, kind="stable")
    link = _LONGEST_LINK * _long_step(positions[rows])
    plain = _chained(positions, rows, link, job)
    tied = 1.0 if times is None else len(rows) / len(np.unique(times))
    if times is None or tied == 1 or tied > _WINDOW:
        return plain
    # Readings that share a time may be shuffled, and then their steps are that much longer.
    untied = _untied(positions, times, *_chained(positions, rows, link * tied, job))
    return max(plain, untied, key=lambda order: _straight_share(positions[order[0]], order[1]))


def _long_step(positions: np.ndarray) -> float:
    """Return the distance within which 95% of the readings have one of the next few."""
    rows = np.arange(0, len(positions) - 1, max(len(positions) // _SAMPLED, 1) | 1)
    later = np.minimum(rows[:, None] + np.arange(1, _WINDOW + 1), len(positions) - 1)
    distances = np.abs(positions[later] - positions[rows, None])
    nearest = np.where(distances > 0, distances, np.inf).min(axis=1)
    nearest = nearest[np.isfinite(nearest)]
    return float(np.quantile(nearest, 0.95)) if len(nearest) else 0.0


def _chained(
    positions: np.ndarray, rows: np.ndarray, link: float, job: Job
) -> tuple[np.ndarray, np.ndarray]:
    """Add each reading to the chain whose head is nearest, or start a new one."""
    heads: dict[int, tuple[complex, int]] = {}
    chains = []
    for batch in slices(len(rows), _BETWEEN_CHECKS):
        job.check()
        for now, place in enumerate(positions[rows[batch]].tolist(), batch.start):
            nearest, least = now, link
            for chain, (head, seen) in list(heads.items()):
                if now - seen > _WINDOW:
                    del heads[chain]
                elif abs(place - head) <= least:
                    nearest, least = chain, abs(place - head)
            heads[nearest] = place, now
            chains.append(nearest)
    order = np.argsort(chains, kind="stable")
    return rows[order], numbered(changes(np.array(chains)[order]))


def _untied(
    positions: np.ndarray, times: np.ndarray, rows: np.ndarray, chains: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sort the readings of one chain and time along the way from the time before to the next."""
    is_first = changes(times[rows]) | changes(chains)
    ties, firsts = numbered(is_first), np.flatnonzero(is_first)
    if len(firsts) < 2:
        return rows, chains
    centers = np.add.reduceat(positions[rows], firsts) / np.bincount(ties)
    waits = np.diff(times[rows[firsts]])
    follows = (np.diff(chains[firsts]) == 0) & (waits <= 2 * np.median(waits))
    moves = np.where(follows, np.diff(centers), 0)
    headings = np.r_[0, moves] + np.r_[moves, 0]
    progress = ((positions[rows] - centers[ties]) * headings[ties].conj()).real
    return rows[np.lexsort((progress, ties))], chains


def _straight_share(positions: np.ndarray, chains: np.ndarray) -> float:
    steps = np.where(np.diff(chains) == 0, np.diff(positions), 0)
    turns = steps[1:] * steps[:-1].conj()
    return float((turns.real > STRAIGHT * np.abs(turns)).mean())
