"""Land and water, ponds, and the methods among them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import qgstat.engine as qg
from support.data import Log, grid_points
from support.waters import U_LAKE, along_u_lake, in_u_lake, square

MODEL = "0.05 Nug(0) + 1 Exp(300)"
PONDS = qg.Barriers(
    polygons=[square(0, 0, 490, 490), square(510, 0, 1000, 490), square(0, 510, 490, 1000)]
)
LAKE = qg.Barriers(polygons=[U_LAKE])
WEST, EAST, EMPTY, LAND = [480, 250], [520, 250], [250, 700], [700, 700]


@cache
def in_ponds():
    generator = np.random.default_rng(0)
    points = generator.uniform(5, 485, (60, 2)) + np.repeat([[0, 0], [510, 0]], 30, axis=0)
    values = np.sin(points[:, 1] / 100) + np.repeat([2, 12], 30) + generator.normal(0, 0.1, 60)
    return PONDS.place([qg.Samples(points, values)], Log())[0]


@cache
def in_lake(count=120):
    points = in_u_lake(count)
    return LAKE.place([qg.Samples(points, along_u_lake(points))], Log())[0]


@pytest.mark.parametrize(
    "method",
    [
        qg.Kriging(MODEL),
        qg.Kriging("1 Pow(1.2)", trend=qg.Trend(degree=1)),
        qg.Kriging(MODEL, "log", neighborhood=qg.Neighborhood(max_per_sector=3)),
        qg.InverseDistance(),
        qg.TrendSurface(),
    ],
)
def test_each_pond_is_mapped_as_if_it_were_alone(method):
    samples, log = in_ponds(), Log()
    fitted = replace(method, barriers=PONDS).fit(samples, feedback=Log())
    values = fitted.predict([WEST, EAST, EMPTY, LAND], feedback=log).values
    for rows, place, value in zip((slice(30), slice(30, 60)), (WEST, EAST), values):
        alone = qg.Samples(samples.coordinates[rows], samples.values[rows])
        assert value == pytest.approx(
            method.fit(alone, feedback=Log()).predict([place], feedback=Log()).values[0]
        )
    assert np.isnan(values[2:]).all()
    assert any("2 of 4" in text and "no path" in text for text in log.warnings)


@pytest.mark.parametrize("model", [None, "Nug + Sph"])
def test_the_levels_of_ponds_have_no_say_in_the_model(model):
    samples = in_ponds()
    level = replace(samples, values=samples.values - np.repeat([0, 10], 30))
    first, second = (qg.Kriging(model).fit(one, feedback=Log()).model for one in (samples, level))
    assert first.semivariance([50, 200]) == pytest.approx(second.semivariance([50, 200]), rel=0.01)


@pytest.mark.parametrize(
    "how", [{}, {"folds": 5}, {"fold_type": "map"}, {"folds": 4, "fold_type": "blocks"}]
)
def test_validation_stays_within_each_pond(how):
    result = qg.Kriging(MODEL).fit(in_ponds(), feedback=Log()).validate(**how, feedback=Log())
    assert result.rmse < 1 and np.isfinite(result.predicted).all()


def test_statistics_count_the_samples_of_the_own_pond():
    fitted = qg.NeighborhoodStatistics(["count", "mean"]).fit(in_ponds(), feedback=Log())
    assert fitted.predict([EAST]).values[0] == pytest.approx([30, in_ponds().values[30:].mean()])


def test_weights_belong_to_the_own_pond():
    fitted = qg.Kriging(MODEL).fit(in_ponds(), feedback=Log())
    found = fitted.weights(EAST)
    assert sorted(found.ids) == list(range(30, 60))
    assert found.weights @ found.values == pytest.approx(found.value)
    with pytest.raises(qg.InputError, match="no path"):
        fitted.weights(LAND)


def test_a_second_variable_may_be_missing_from_a_pond():
    first = replace(in_ponds(), name="a")
    second = replace(first.take(np.arange(30)), name="b")
    models = "variogram(a): 1 Exp(300); variogram(b): 1 Exp(300);"
    for model in (models, f"{models} variogram(a, b): 0.5 Exp(300);"):
        fitted = qg.Cokriging(model).fit([first, second], feedback=Log())
        values = fitted.predict([WEST, EAST], feedback=Log()).values
        assert np.isnan(values).tolist() == [[False, False], [False, True]]


def test_blocks_and_areas_are_averages_over_their_water():
    fitted, log = qg.Kriging(MODEL).fit(in_lake(), feedback=Log()), Log()
    water = fitted.predict(grid_points(np.arange(355, 450, 10), np.arange(705, 800, 10))).values
    area = fitted.predict(qg.Areas([square(350, 700, 540, 800)]), feedback=log)
    assert area.values == pytest.approx(water.mean(), abs=0.01)
    assert any("reach across the barriers" in text for text in log.warnings)
    blocks = fitted.predict([[440, 750], [200, 750], [500, 750]], block=100, feedback=log).values
    points = fitted.predict([[415, 750], [200, 750]]).values
    assert blocks[:2] == pytest.approx(points, abs=0.02) and np.isnan(blocks[2])
    # The center of the whole lake lies on land.
    assert abs(fitted.predict(qg.Areas([U_LAKE]), feedback=log).values[0]) < 0.05


def test_a_transformed_block_at_the_shore_has_limits():
    samples = replace(in_lake(), values=np.exp(in_lake().values))
    fitted = qg.Kriging(MODEL, "log").fit(samples, feedback=Log())
    found = fitted.predict([[440, 750], [500, 750]], block=60, confidence=0.9, feedback=Log())
    assert found.lower[0] < found.values[0] < found.upper[0] < 0.6 and np.isnan(found.values[1])


def test_blended_patches_agree_with_one_system():
    samples, places = in_lake(1200), in_u_lake(150, 1)
    samples = replace(
        samples, values=samples.values + np.random.default_rng(0).normal(0, 0.2, 1200)
    )
    blended = qg.Kriging(MODEL).fit(samples, feedback=Log())
    whole = qg.Kriging(MODEL, neighborhood=qg.Neighborhood()).fit(samples, feedback=Log())
    assert blended.neighborhood.blended
    for block in (None, 30):
        found, expected = (one.predict(places, block=block) for one in (blended, whole))
        assert found.values == pytest.approx(expected.values, abs=0.02)
        assert found.variances == pytest.approx(expected.variances, rel=0.03)


def test_realizations_scatter_around_the_kriged_map():
    samples, places = (
        in_lake().take(np.arange(30)),
        [[440, 900], [560, 900], [500, 100], [500, 600]],
    )
    method = qg.GaussianSimulation("1 Exp(600, 90, 0.7)", realizations=1500, seed=1)
    values = method.fit(samples, feedback=Log()).predict(places, feedback=Log()).values
    kriged = qg.Kriging(method.model).fit(samples, feedback=Log()).predict(places[:3])
    assert values[:3].mean(axis=1) == pytest.approx(kriged.values, abs=0.06)
    assert values[:3].var(axis=1) == pytest.approx(kriged.variances, rel=0.15)
    assert abs(np.corrcoef(values[:2])[0, 1]) < 0.1 and np.isnan(values[3]).all()


def test_without_samples_all_parts_are_simulated_independently():
    method = qg.GaussianSimulation("1 Exp(900)", realizations=800, seed=1, barriers=PONDS)
    values = method.fit(feedback=Log()).predict([WEST, [470, 250], EAST], feedback=Log()).values
    assert np.corrcoef(values)[0, 1] > 0.95 and abs(np.corrcoef(values)[0, 2]) < 0.12


def test_samples_just_on_land_are_moved_and_those_far_inland_left_out():
    points = np.vstack([in_u_lake(40), [[452, 600], [547, 700], [450, 300], [2000, 500]]])
    log = Log()
    (placed,) = LAKE.place([qg.Samples(points, np.arange(44))], log)
    assert placed.ids.tolist() == list(range(43))
    assert placed.coordinates[40:] == pytest.approx(
        np.array([[450, 600], [550, 700], [450, 300]]), abs=0.1
    )
    assert (placed.coordinates[:40] == points[:40]).all()
    assert any(
        "2 samples fell just on land" in text and "Sample 41" in text for text in log.warnings
    )
    assert any("1 sample on land" in text and "Sample 43" in text for text in log.warnings)
    shore = [[450, 500], [550, 500], [500, 200], [0, 0], [450, 200]]
    assert (placed.space.components(np.array(shore, dtype=float)) == 0).all()


def test_a_river_is_the_water_though_most_samples_miss_it():
    generator = np.random.default_rng(0)
    points = np.column_stack([generator.uniform(0, 1000, 50), generator.normal(0, 4, 50)])
    assert np.mean(np.abs(points[:, 1]) < 2) < 0.5
    river = qg.Barriers(polygons=[square(0, -2, 1000, 2)])
    (placed,) = river.place([qg.Samples(points, points[:, 0])], Log())
    assert len(placed) == 50 and (np.abs(placed.coordinates[:, 1]) <= 2).all()


def test_both_sides_of_an_outline_are_mapped_if_both_were_sampled():
    points = grid_points(np.arange(50, 1000, 100), np.arange(50, 1000, 100))
    inside = (np.abs(points - 500) < 200).all(axis=1)
    method = qg.InverseDistance(barriers=qg.Barriers(polygons=[square(300, 300, 700, 700)]))
    fitted = method.fit(qg.Samples(points, inside), feedback=Log())
    assert fitted.predict([[301, 500], [299, 500]]).values == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("barriers", "words"),
    [
        ({"polygons": [[(0, 0), (1000, 1000), (1000, 0), (0, 1000)]]}, "polygon 0"),
        ({"polygons": [square(0, 0, 500, 1000), square(500, 0, 1000, 1000)]}, "dissolve"),
        ({"lines": [[(100, 0), (100, 1000)]]}, "exactly on a barrier"),
    ],
)
def test_doubtful_barriers_get_a_warning(barriers, words):
    log = Log()
    qg.Barriers(**barriers).place([qg.Samples([[100, 500], [900, 500]], [1, 2])], log)
    assert any(words in text for text in log.warnings)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "no lines"),
        ([[(1, 1), (1, 1)]], "no lines"),
        ([(0, 0), (1, 1)], "shape"),
        ([[(0, 0), (np.nan, 1)]], "not numbers"),
    ],
)
def test_bad_barriers_are_refused(lines, message):
    with pytest.raises(qg.InputError, match=message):
        qg.Barriers(lines)
