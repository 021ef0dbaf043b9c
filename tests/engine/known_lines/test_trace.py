"""Distances to lines, and their value beside them."""

import numpy as np
import pytest

from qgstat.engine.geometry.space import Space
from qgstat.engine.known_lines.trace import Trace

RANDOM = np.random.default_rng(0)


def traced(*paths):
    return Trace([np.array(path, dtype=float) for path in paths], Space(), 50.0)


def values_at(trace, points):
    points = np.array(points, dtype=float)
    return trace.values(points, trace.feet(points))


def test_distances_are_those_to_the_nearest_of_all_segments():
    steps = RANDOM.normal(size=(80, 2)) * RANDOM.lognormal(1, 1.5, (80, 1))
    path = np.column_stack([np.cumsum(steps, axis=0), np.zeros(80)])
    points = path[RANDOM.integers(80, size=500), :2] + RANDOM.normal(0, 9, (500, 2))
    offsets, vectors = points[:, None] - path[:-1, :2], np.diff(path[:, :2], axis=0)
    shares = np.clip((offsets * vectors).sum(axis=2) / (vectors**2).sum(axis=1), 0, 1)
    plain = np.linalg.norm(offsets - shares[..., None] * vectors, axis=2).min(axis=1)
    assert traced(path).feet(points).distances == pytest.approx(plain, abs=0.01)


def test_the_value_runs_straight_along_a_line_and_between_two():
    trace = traced([[0, 0, 0], [1000, 0, 10]], [[0, 40, 4], [1000, 40, 14]])
    assert values_at(trace, [[123, 0], [777, 40]]) == pytest.approx([1.23, 11.77])
    across = values_at(trace, [[500, y] for y in (1, 10, 20, 30, 39)])
    assert across == pytest.approx([5.1, 6, 7, 8, 8.9], abs=0.35)


def test_a_line_hides_one_that_runs_behind_it():
    trace = traced([[0, 0, 0], [1000, 0, 0]], [[0, 15, 4], [1000, 15, 4]])
    assert values_at(trace, [[500, -60], [500, 90]]) == pytest.approx([0, 4], abs=0.05)


def test_the_value_has_no_step_where_the_nearest_line_changes():
    trace = traced([[0, 0, 0], [1000, 0, 10]], [[0, 0, 0], [0, 1000, -10]])
    arc = np.linspace(0, np.pi / 2, 400)
    values = values_at(trace, 300 * np.column_stack([np.cos(arc), np.sin(arc)]))
    assert values[[0, -1]] == pytest.approx([3, -3])
    assert np.abs(np.diff(values)).max() < 0.1
