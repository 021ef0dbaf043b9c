import numpy as np
import pytest
from scipy import stats

import qgstat.engine as qg
from qgstat.engine.prediction.scoring import SCORED_PROBABILITIES, pinball
from qgstat.engine.validation.comparison import Trials, chances_of_excess, compare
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
