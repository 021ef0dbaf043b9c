"""Normal scores come back beyond the samples, in the shape of the samples' own tails."""

import numpy as np
import pytest
from scipy import special

import qgstat.engine as qg
from qgstat.engine.data.transforms import NormalScores
from qgstat.engine.simulation.table_error import spread_factors
from support.data import Log, field

SCORES = special.ndtri((np.arange(4000) + 0.5) / 4000)
FAR = np.array([-9.0, 9.0])
SHAPES = {
    "Gaussian": lambda scores: 3 * scores,
    "lognormal": np.exp,
    "lognormal below a constant": lambda scores: 5 - np.exp(-scores),
    "mostly zeros": lambda scores: np.maximum(scores, 0) ** 1.5,
}


def tables(shape, count=40, surveys=100):
    draws = np.random.default_rng(0).normal(size=(surveys, count))
    return [NormalScores.of(shape(scores)) for scores in draws]


def evenly(shape, count=200):
    return NormalScores.of(shape(special.ndtri((np.arange(count) + 0.5) / count)))


@pytest.mark.parametrize("name", SHAPES)
def test_a_tail_goes_on_in_the_shape_of_the_table(name):
    shape, beyond = SHAPES[name], np.array([-3.5, 3.5])
    assert evenly(shape).inverse(beyond) == pytest.approx(shape(beyond), rel=0.12, abs=0.015)


@pytest.mark.parametrize("name", SHAPES)
def test_over_many_surveys_the_mean_and_the_chance_of_a_record_are_about_right(name):
    shape = SHAPES[name]
    drawn = np.array([table.inverse(SCORES) for table in tables(shape)])
    assert drawn.mean() == pytest.approx(shape(SCORES).mean(), abs=0.05 * shape(SCORES).std())
    # Four in five surveys of 40 samples have no value as high as this.
    chances = np.mean(drawn > shape(special.ndtri(0.995)), axis=1)
    assert np.mean(chances > 0) > 0.6 and 0.003 < chances.mean() < 0.012


def test_the_tails_of_uniform_values_level_off():
    low, high = evenly(lambda scores: 200 + special.ndtr(scores)).inverse(FAR)
    assert 199.95 < low < 200.001 and 200.999 < high < 201.05


@pytest.mark.parametrize("count", [6, 15, 200])
def test_tails_keep_the_sign_of_the_samples(count):
    for sign in (1, -1):
        for table in tables(lambda scores, sign=sign: sign * np.abs(2 + scores), count, 30):
            assert (sign * table.inverse(FAR) >= 0).all()


@pytest.mark.parametrize("whole", [1, 100])
def test_shares_that_crowd_toward_the_whole_stay_below_it(whole):
    for table in tables(lambda scores: whole * special.expit(2 + 1.5 * scores), 100, 30):
        assert table.values[-1] < table.inverse(FAR)[1] <= whole
    assert evenly(lambda scores: whole / 20 * np.exp(scores)).inverse(FAR)[1] > 2 * whole


def test_nothing_lies_beyond_a_tie_at_an_end_or_beyond_a_few_classes():
    assert evenly(lambda scores: np.clip(scores, -1, 1.5)).inverse(FAR).tolist() == [-1, 1.5]
    assert NormalScores.of(np.r_[np.zeros(30), 3.0]).inverse(FAR).tolist() == [0, 3]


def test_an_outlier_does_not_steepen_the_tail_beyond_it():
    values = 10 + np.random.default_rng(0).normal(size=40)
    values[0] = 1000
    assert 1000 < NormalScores.of(values).inverse(FAR)[1] < 1010


def test_scores_and_thresholds_in_the_tails_agree_with_the_way_back():
    table, scores = evenly(np.exp, 40), np.linspace(-4, 4, 33)
    values = table.inverse(scores)
    assert table.forward(values) == pytest.approx(scores)
    assert [table.score_above(value) for value in values] == pytest.approx(scores)
    assert table.score_above(0) == -np.inf and table.score_above(1e9) == np.inf


def test_simulation_exceeds_the_greatest_sample_as_often_as_kriging_says():
    points, scores = field(0, 30)
    samples, places = qg.Samples(points, np.exp(scores - 10)), field(1, 60)[0]
    settings = {"model": "0.1 Nug(0) + 0.9 Exp(100)", "transform": "normal score"}
    record = 1.3 * samples.values.max()
    kriging = qg.Kriging(**settings).fit(samples, feedback=Log())
    kriged = kriging.predict(places, threshold=record, quantiles=[0.999], feedback=Log())
    simulation = qg.GaussianSimulation(**settings, realizations=1500, seed=1)
    drawn = simulation.fit(samples, feedback=Log()).predict(places, feedback=Log()).values
    assert kriged.exceedance.mean() > 0.002
    # Each realization has a spread of its own, for the error in the table.
    factors = spread_factors(kriging.variables, 1, range(1500))
    chances = special.ndtr(special.ndtri(kriged.exceedance)[:, None] / factors)
    assert np.mean(drawn > record) == pytest.approx(chances.mean(), rel=0.15)
    assert ((kriged.quantiles[:, 0] > record) == (kriged.exceedance > 0.001)).all()
