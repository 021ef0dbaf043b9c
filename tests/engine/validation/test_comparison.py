import numpy as np
import pytest
from scipy import stats

import qgstat.engine as qg
from qgstat.engine.prediction.scoring import SCORED_PROBABILITIES, pinball
from qgstat.engine.validation.comparison import (
    Trials,
    chances_of_excess,
    compare,
    independent_groups,
)
from qgstat.engine.validation.folds import ValidationPlan
from support.data import Log, field, quiet


def test_the_chances_are_those_of_paired_t_tests_with_holms_correction():
    losses = np.random.default_rng(0).random((3, 20)) + np.array([[0.4], [0], [0.15]])
    plain = [stats.ttest_rel(losses[k], losses[1]).pvalue for k in (0, 2)]
    found = chances_of_excess(losses, np.arange(20))
    assert found[[0, 2]] == pytest.approx([2 * plain[0], plain[1]])
    assert np.isnan(found[1])


def test_the_score_is_near_the_closed_form_crps_of_a_gaussian():
    z = np.random.default_rng(0).normal(size=2000)
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    # Nineteen quantiles cover 95% of the probability, which makes the score that much larger.
    assert 0.95 * pinball(
        z[:, None] - stats.norm.ppf(SCORED_PROBABILITIES)
    ).mean() == pytest.approx(exact.mean(), rel=0.01)


def test_a_method_that_fails_is_named_and_costs_the_others_nothing():
    points, values = field(0, 40)
    job = quiet()
    trials = Trials.by_folds(qg.Samples(points, values - 10), ValidationPlan(3), job)
    standings = compare(
        {"log": qg.Kriging(transform="log"), "IDW": qg.InverseDistance()}, trials, job
    )
    assert [one.name for one in standings] == ["IDW", "log"]
    assert len(standings[0].validation.ids) == 40
    assert "zero or negative" in job.feedback.warnings[0]


@pytest.mark.parametrize("transform", [None, "log"])
@pytest.mark.parametrize("block", [None, 80])
def test_quantiles_of_kriging_are_its_limits(transform, block):
    fitted = qg.Kriging("0.001 Nug(0) + 0.01 Exp(100)", transform).fit(
        qg.Samples(*field(0, 30)), feedback=Log()
    )
    found = fitted.predict([[300, 300], [10, 900]], block=block, quantiles=[0.1, 0.9])
    limits = fitted.predict([[300, 300], [10, 900]], block=block, confidence=0.8)
    assert found.quantiles == pytest.approx(np.column_stack([limits.lower, limits.upper]))


def test_a_cluster_is_one_trial_and_scattered_samples_are_many():
    centers = np.array([(0, 0), (900, 100), (500, 450), (100, 900), (1000, 1000)])
    generator = np.random.default_rng(0)
    clustered = np.repeat(centers, 20, axis=0) + generator.normal(0, 25, (100, 2))

    def groups_of(points):
        samples = qg.Samples(points, points[:, 0])
        trials = Trials.by_folds(samples, ValidationPlan(fold_type="automatic"), quiet())
        return independent_groups(samples, trials.weights, 2 * trials.distance)

    by_cluster = groups_of(clustered).reshape(5, 20)
    assert (by_cluster == by_cluster[:, :1]).all() and len(np.unique(by_cluster)) == 5
    assert len(np.unique(groups_of(generator.uniform(0, 1000, (100, 2))))) == 30


def test_a_dense_plot_does_not_decide_the_ranking():
    """The nearest neighbor wins in the plot, and the mean all over the rest of the map."""
    generator = np.random.default_rng(0)
    points = np.vstack([generator.uniform(0, 1000, (60, 2)), generator.uniform(500, 502, (200, 2))])
    values = np.append(generator.normal(size=60), 4 * (points[60:, 0] - 501))
    methods = {
        "mean": qg.TrendSurface(qg.Trend()),
        "nearest": qg.InverseDistance(neighborhood=qg.Neighborhood(1)),
    }
    best = [
        qg.compare_methods(qg.Samples(points, values), methods, fold_type=kind, feedback=Log())[0]
        for kind in ("random", "automatic")
    ]
    assert [standing.name for standing in best] == ["nearest", "mean"]
