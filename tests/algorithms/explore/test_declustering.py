"""Declustering weights, and what takes them."""

from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import qgstat.engine as qg
from qgstat.engine.data.declustering import automatic_weights, sparse_spacing
from qgstat.engine.data.summary import summarize
from qgstat.engine.data.transforms import NormalScores
from support.data import field, grid_points, quiet
from support.processing import box, columns, points, reproject, shapes


def preferential():
    """A grid with the mean 1, and eight more samples around each of its ten highest values."""
    generator = np.random.default_rng(0)
    grid = grid_points(np.arange(10) * 100 + 180_000, np.arange(10) * 100 + 330_000)
    values = generator.lognormal(size=100)
    values /= values.mean()
    highest = np.repeat(np.argsort(values)[-10:], 8)
    places = np.vstack([grid, grid[highest] + generator.normal(0, 3, (80, 2))])
    return places, np.append(values, values[highest] * generator.uniform(0.95, 1.05, 80))


@pytest.mark.parametrize("crs", ["EPSG:28992", "EPSG:4326"])
def test_the_declustered_mean_undoes_preferential_sampling(run, crs):
    places, values = preferential()
    layer = points(reproject(places, "EPSG:28992", crs), crs, z=values)
    found = run("decluster", INPUT=layer, FIELD="z", REPORT=True)
    assert values.mean() > 2 and found["MEAN"] == pytest.approx(1, abs=0.07)
    weights = columns(found["OUTPUT"])["weight"]
    assert weights.mean() == pytest.approx(1)
    assert found["MEAN"] == pytest.approx(np.average(values, weights=weights))
    assert not run.feedback.warnings


def test_samples_in_one_cell_share_a_weight_and_a_missing_value_gets_none(run):
    layer = points([[0, 0], [0, 0], [0, 0], [900, 0], [500, 0]], z=[1, 2, 3, 10, None])
    found = run("decluster", INPUT=layer, FIELD="z", CELL_SIZE=100)
    assert columns(found["OUTPUT"])["weight"] == pytest.approx(
        [2 / 3] * 3 + [2, np.nan], nan_ok=True
    )
    assert found["MEAN"] == pytest.approx(6)
    assert run("decluster", INPUT=layer, FIELD="z")["MEAN"] == pytest.approx(6, abs=0.01)
    run.refused("one place", "decluster", INPUT=points([[1, 1]] * 2, z=[1, 2]), FIELD="z")
    run.refused("too small", "decluster", INPUT=layer, FIELD="z", CELL_SIZE=1e-30)


def test_a_mask_keeps_a_bay_from_counting_and_a_stray_sample_is_named(run):
    places = grid_points(np.arange(10) + 0.5, np.arange(10) + 0.5) * 100
    places = places[places.min(axis=1) < 200]
    given = {"INPUT": points(places, z=places[:, 0]), "FIELD": "z"}
    assert run.table("decluster", **given)["weight"].max() > 1.3
    mask = shapes([box(0, 0, 1000, 200), box(0, 200, 200, 1000)])
    assert run.table("decluster", MASK=mask, **given)["weight"] == pytest.approx(1, abs=0.02)
    places[0] = 1e5
    run("decluster", INPUT=points(places, z=places[:, 0]), FIELD="z")
    assert run.warned("of all weight")


def test_a_regular_grid_has_equal_weights_in_any_unit():
    for unit in (1e-3, 1, 1e5):
        samples = qg.Samples(unit * grid_points(np.arange(12), np.arange(7)), np.zeros(84))
        assert sparse_spacing(samples, None) == pytest.approx(unit, rel=0.01)
        assert automatic_weights(samples, None, quiet()) == pytest.approx(np.ones(84), abs=0.02)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 5)), min_size=2, max_size=20))
def test_whole_weights_act_like_repeated_samples_and_equal_ones_like_none(rows):
    values, weights = np.array(rows, dtype=float).T
    repeated = np.repeat(values, weights.astype(np.int64))
    assert NormalScores.of(values, weights).scores == pytest.approx(
        NormalScores.of(repeated).scores
    )
    found, expected = summarize(values, weights), summarize(repeated)
    for name in ("mean", "skewness", "kurtosis"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=1e-9, nan_ok=True)
    equal = np.full(len(values), 0.3)
    plain = asdict(summarize(values))
    assert asdict(summarize(values, equal)) == pytest.approx(plain, abs=1e-9, nan_ok=True)
    assert NormalScores.of(values, equal).firsts == pytest.approx(NormalScores.of(values).firsts)


def test_describe_and_normal_scores_follow_the_weights(run):
    layer = points(field(0, 3)[0], z=[1, 2, 10], w=[6, 3, 1])
    given = {"INPUT": layer, "FIELD": "z", "WEIGHT_FIELD": "w"}
    assert run("describe", REPORT=True, **given)["MEAN"] == pytest.approx(2.2)
    scores = run.table("normalscores", **given)["score"]
    assert scores == pytest.approx(special.ndtri([0.3, 0.75, 0.95]))
    for weights, message in (
        ([1, 0, 1], "1 weight of 0 or less"),
        ([1, None, 1], "without a weight"),
    ):
        given["INPUT"] = points(field(0, 3)[0], z=[1, 2, 10], w=weights)
        run.refused(message, "describe", **given)


def test_the_advice_on_a_transform_is_for_the_weighted_values(run):
    values = np.arange(20.0)
    given = {"INPUT": points(field(0, 20)[0], z=values, w=0.7**values), "FIELD": "z"}
    assert "needs no transform" in run("describe", **given)["ADVICE"]
    found = run("describe", WEIGHT_FIELD="w", **given)
    assert f"skewness {found['SKEWNESS']:.2f} and" in found["ADVICE"]


def test_simulations_follow_the_declustered_distribution(run):
    places, values = preferential()
    weighted = run("decluster", INPUT=points(places, z=values), FIELD="z")
    given = {"INPUT": weighted["OUTPUT"], "WEIGHT_FIELD": "weight", "SEED": 1, "CELL_SIZE": 20}
    gaussian = {"FIELDS": ["z"], "MODEL": "0.01 Nug(0) + 1 Sph(30)", "MEAN": "0", **given}
    found = run.raster("gaussiansimulation", TRANSFORM=2, **gaussian)
    assert found.mean() == pytest.approx(weighted["MEAN"], rel=0.1)
    run("gaussiansimulation", **gaussian)
    assert run.warned("weights had no effect")
    cut = np.sort(values[:100])[49]
    below = run.raster(
        "indicatorsimulation", FIELD="z", THRESHOLDS=str(cut), MODEL="0.25 Nug(0)", **given
    )
    assert below.mean() == pytest.approx(0.5, abs=0.04)
