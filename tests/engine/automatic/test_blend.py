"""The weights with which the automatic map averages its scales and its candidate models."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.automatic.blend import fit_blend
from qgstat.engine.automatic.bounds import Bounds
from qgstat.engine.automatic.quantile_table import QuantileTable
from qgstat.engine.automatic.score_kriging import averaged_model
from qgstat.engine.automatic.sites import SampleSites
from qgstat.engine.data.variable import Variable
from qgstat.engine.prediction.scoring import SCORED_PROBABILITIES, pinball
from qgstat.engine.variogram.choice import Candidate, Choice
from support.data import field, quiet

UNBOUNDED = Bounds(-np.inf, np.inf)


def blend_of(samples):
    return fit_blend(Variable(samples), UNBOUNDED, SampleSites.of(samples), quiet())


@pytest.mark.parametrize(("seed", "skew"), [(0, 0.1), (1, 0.1), (2, 0.7), (2, 1.0)])
def test_the_scales_get_the_tenths_with_the_least_left_out_loss(seed, skew):
    points, scores = field(seed, 70, reach=600)
    samples = qg.Samples(points, np.exp(skew * (scores - 10)))
    blend, tables = blend_of(samples), []
    for member in blend.members:
        errors, near = member.with_preference(0).errors, blend.search.around_each()
        left_out = errors.left_out
        quantiles = errors.quantiles(left_out.means, left_out.spreads, near)
        tables.append(member.scale.inverse(quantiles))
    shares = np.arange(11) / 10
    mixtures = [QuantileTable.of(share * tables[0] + (1 - share) * tables[1]) for share in shares]
    values = samples.values
    crps = np.array(
        [pinball(values[:, None] - m.quantiles(SCORED_PROBABILITIES)).mean() for m in mixtures]
    )
    squares = np.array([np.mean((values - mixture.means) ** 2) for mixture in mixtures])
    loss = crps / crps.min() + 0.5 * squares / squares.min()
    best = np.argmin(loss + 3 / len(values) * (shares**2 + (1 - shares) ** 2))
    assert blend.weights == pytest.approx([shares[best], 1 - shares[best]])
    assert blend.left_out.means == pytest.approx(mixtures[best].means)


def test_very_skewed_values_are_mapped_mostly_as_normal_scores():
    points, scores = field(0, 120, reach=600)
    blend = blend_of(qg.Samples(points, np.exp(2 * (scores - 10))))
    assert blend.members[0].scale.name == "normal scores" and blend.weights[0] >= 0.7


def test_candidate_models_are_averaged_by_their_scores_and_unlikely_ones_are_left_out():
    scores = {"0.3 Nug(0) + 3 Exp(100)": -30, "0.6 Nug(0) + 6 Sph(300)": 6 * np.log(2) - 30}
    scores["9 Nug(0)"] = 0
    candidates = [Candidate("", qg.parse_model(text), score) for text, score in scores.items()]
    choice = Choice(tuple(candidates), 100, ())
    assert averaged_model(choice, 100) == qg.parse_model("0.4 Nug(0) + 2 Exp(100) + 2 Sph(300)")
    assert averaged_model(choice, 1000) == choice.model
