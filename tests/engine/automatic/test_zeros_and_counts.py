"""Amounts whose values repeat: many zeros, counts, presence, and the vertices of a shore."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import qgstat.engine as qg
from qgstat.engine.automatic.outline import outline_rows
from qgstat.engine.automatic.quantile_table import QuantileTable
from qgstat.engine.prediction.score_tables import SCORES
from support.data import Log, field, grid_points


def fit(points, values):
    return qg.AutomaticMap().fit(qg.Samples(points, values), feedback=Log())


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-2, 9), st.floats(0.2, 3), st.sampled_from([1.0, 6.0, np.inf]))
def test_a_table_of_counts_is_a_rounded_distribution(mean, spread, high):
    table = QuantileTable.of((mean + spread * SCORES)[None], 0.0, high, is_whole=True)
    counts = np.clip(
        np.round(mean + spread * special.ndtri((np.arange(20_000) + 0.5) / 20_000)), 0, high
    )
    assert table.means[0] == pytest.approx(counts.mean(), abs=0.015)
    assert table.variances[0] == pytest.approx(counts.var(), abs=0.02, rel=0.02)
    for threshold in (-1, 0, 0.7, 1, 2.2, 6):
        assert table.exceedance(threshold)[0] == pytest.approx(
            np.mean(counts > threshold), abs=1e-3
        )
    assert table.quantiles(np.array([0.31]))[0, 0] in counts[6199:6201]


def test_counts_without_a_pattern_get_the_chances_of_their_distribution():
    random = np.random.default_rng(0)
    fitted = fit(random.uniform(0, 1000, (300, 2)), 1.0 * random.poisson(1.5, 300))
    places = random.uniform(0, 1000, (300, 2))
    for threshold in (0, 0.5, 1, 2, 3.9):
        result = fitted.predict(places, threshold=threshold, confidence=0.9, feedback=Log())
        assert result.exceedance.mean() == pytest.approx(stats.poisson.sf(threshold, 1.5), abs=0.05)
    assert not (result.upper % 1).any()


def test_the_map_of_presence_is_its_chance():
    points, values = field(0, 300, reach=500)
    fitted = fit(points[:100], 1.0 * (values[:100] > 10.3))
    result = fitted.predict(points[100:], threshold=0.5, confidence=0.99, feedback=Log())
    assert result.values == pytest.approx(result.exceedance, abs=0.01)
    assert result.variances == pytest.approx(result.values * (1 - result.values), abs=1e-9)
    assert {*result.lower, *result.upper} == {0, 1}


@pytest.mark.slow
def test_patchy_amounts_keep_their_total():
    sums = np.zeros(2)
    for seed in range(6):
        points, values = field(seed, 500)
        amounts = np.maximum(values[:120] - 10.8, 0) ** 1.5
        sums += (
            fit(points[:120], amounts).predict(points[120:], feedback=Log()).values.mean(),
            amounts.mean(),
        )
    assert sums[0] / sums[1] == pytest.approx(1, abs=0.1)


def lake(vertices, seed=0):
    """The shore of an oval lake, soundings inside it, and the depth at any place."""
    random, turns = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    axes = np.array([600, 400])
    points = random.uniform(-1, 1, (200, 2))
    points = axes * points[np.hypot(*points.T) < 0.88]

    def depth(places):
        return 9 * (1 - np.exp(-5 * (1 - np.hypot(*(places / axes).T))))

    return axes * np.c_[np.cos(turns), np.sin(turns)], points, depth


@pytest.mark.parametrize("vertices", [60, 250])
def test_the_water_begins_at_the_shore(vertices):
    shore, points, depth = lake(vertices)
    noise = np.random.default_rng(1).normal(0, 0.1, len(points))
    fitted = fit(np.r_[points, shore], np.r_[depth(points) + noise, np.zeros(vertices)])
    result = fitted.predict(0.95 * shore, threshold=0, feedback=Log())
    shares = result.values / depth(0.95 * shore)
    # No sounding shows how steep the bank is, so the map is somewhat shallow there.
    assert 0.8 < shares.mean() < 1.15 and shares.min() > 0.5
    assert result.exceedance.min() > 0.9
    assert len(fitted.validate(refit=False, feedback=Log()).residuals) == len(points)


@pytest.mark.parametrize("seed", range(8))
def test_measured_zeros_are_no_outline(seed):
    random = np.random.default_rng(seed)
    slope, wave = random.normal(size=2) / 300, random.uniform(0, 6)
    for points in (
        random.uniform(0, 1000, (150, 2)),
        grid_points(np.arange(0, 1000, 70), np.arange(0, 1000, 70)),
        grid_points(np.arange(0, 1000, 25), np.arange(0, 1000, 200)),
    ):
        values = np.maximum(np.sin(points[:, 0] / 110 + wave) + np.sin(points @ slope), 0)
        assert not len(outline_rows(qg.Samples(points, values)))


def test_an_outline_may_have_any_value_and_uneven_steps():
    shore, points, depth = lake(400)
    shore = shore[np.sort(np.random.default_rng(2).choice(400, 150, replace=False))]
    samples = qg.Samples(np.r_[shore, points], np.r_[np.full(150, 312.0), 312 - depth(points)])
    assert outline_rows(samples).tolist() == list(range(150))


@pytest.mark.parametrize("present", [1, 2, 5])
@pytest.mark.parametrize("amount", [1.0, 7.3])
def test_what_is_rare_among_the_samples_is_rare_on_the_map(present, amount):
    points = np.random.default_rng(present).uniform(0, 1000, (380, 2))
    values = amount * (np.arange(80) < present)
    mapped = fit(points[:80], values).predict(points[80:], feedback=Log()).values
    assert 0.6 < mapped.mean() / values.mean() < 1.6


@pytest.mark.parametrize("amounts", [(1.0, 1.0, 1.0), (2.0, 5.0, 9.0)])
def test_a_few_finds_at_one_edge_do_not_rule_out_the_rest(amounts):
    random = np.random.default_rng(3)
    points = np.repeat(random.uniform(0, 1000, (15, 2)), 8, axis=0) + random.normal(0, 20, (120, 2))
    values = np.zeros(120)
    values[np.argsort(points[:, 1])[[-1, -3, -6]]] = amounts
    places = random.uniform(0, 1000, (300, 2))
    chances = fit(points, values).predict(places, threshold=0, feedback=Log()).exceedance
    assert np.median(chances) > 0.005


def test_left_out_samples_add_up_above_a_detection_limit():
    points, scores = field(1, 80)
    values = np.exp(scores - 10)
    limit = np.quantile(values, 0.4)
    known = np.maximum(values, limit)
    samples = qg.Samples(points, known, censored=-1 * (values < limit))
    (blend,) = qg.AutomaticMap(isotropic=True).fit(samples, feedback=Log()).blends
    predicted = QuantileTable.of(blend.left_out.table, limit).means
    assert predicted.mean() == pytest.approx(known.mean(), rel=1e-3)
