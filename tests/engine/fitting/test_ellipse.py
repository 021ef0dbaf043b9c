"""An automatic model has an ellipse where the field has one, whatever the scale of its values."""

from dataclasses import replace

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.data.variable import Variable
from qgstat.engine.fitting.automatic import choose_model
from qgstat.engine.fitting.gaussian_scale import on_gaussian_scale
from qgstat.engine.fitting.reml import standardized_residuals
from qgstat.engine.geometry.ellipse import CIRCLE, Ellipse
from qgstat.engine.variogram.anisotropy import Anisotropy
from support.data import Log, field, quiet

# The range is five times as long to the north as to the east.
NORTHWARD = np.diag([5.0, 1.0])


def stretched(seed=0, count=80):
    return qg.Samples(*field(seed, count, reach=1200, nugget=0.02, stretch=NORTHWARD))


def test_a_choice_tells_the_ellipse_of_its_model():
    choice = choose_model(Variable(stretched()), quiet())
    found = choice.model.anisotropy
    assert found.ratio < 0.4
    assert (choice.ellipse.angle, choice.ellipse.ratio) == pytest.approx(
        (found.angle, found.ratio), rel=1e-2
    )


def test_a_circle_allows_no_ellipse():
    choice = choose_model(Variable(stretched(), ellipse=CIRCLE), quiet())
    assert not any(candidate.model.anisotropy for candidate in choice.candidates)


def test_a_known_ellipse_is_held_in_every_structure():
    choice = choose_model(Variable(stretched(), ellipse=Ellipse(10.0, 0.25)), quiet())
    found = {candidate.model.anisotropy for candidate in choice.candidates}
    assert found == {None, Anisotropy(10.0, ratio=0.25)}
    assert choice.ellipse == Ellipse(10.0, 0.25)


def test_an_ellipse_that_the_values_refute_is_dropped():
    choice = choose_model(Variable(stretched(), ellipse=Ellipse(90.0, 0.2)), quiet())
    assert choice.ellipse == CIRCLE and choice.model.anisotropy is None


@pytest.mark.parametrize("is_added", [True, False])
def test_a_trend_that_adds_is_taken_out_before_scoring_and_one_that_multiplies_after(is_added):
    points, values = field(0, 200)
    slope = points[:, 0] / 300
    given = np.exp(values - 10) + 10 * slope if is_added else np.exp(values - 10 + slope)
    variable = Variable(qg.Samples(points, given), qg.Trend(1))
    scored = standardized_residuals(variable)[0].values if is_added else given
    assert np.array_equal(on_gaussian_scale(variable).samples.values.argsort(), scored.argsort())


def ellipse_of(method, samples):
    found = method.fit(samples, feedback=Log()).strata[0].models.direct("value").anisotropy
    return (found.angle, found.ratio) if found and found.ratio < 1 else (0.0, 1.0)


def skewed(seed, count=60, **more):
    points, values = field(seed, count, **{"reach": 360, "nugget": 0.06, **more})
    return qg.Samples(points, np.exp(1.5 * (values - 10)))


def patchy(samples):
    return replace(samples, values=np.maximum(samples.values - np.quantile(samples.values, 0.7), 0))


def censored(samples):
    limit = np.quantile(samples.values, 0.3)
    below = samples.values < limit
    return replace(samples, values=np.maximum(samples.values, limit), censored=-1 * below)


def with_errors(samples):
    return replace(samples, error_variances=np.full(len(samples), 0.01))


def sloping(samples):
    return replace(samples, values=samples.values + samples.coordinates[:, 0] / 20)


FORMS = {
    "lognormal": (qg.Kriging(), lambda samples: samples),
    "mostly zeros": (qg.Kriging(), patchy),
    "detection limits": (qg.Kriging(), censored),
    "known errors": (qg.Kriging(), with_errors),
    "idle trend": (qg.Kriging(trend=qg.Trend(1)), lambda samples: samples),
    "strong trend": (qg.Kriging(trend=qg.Trend(1)), sloping),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_skewed_values_of_an_isotropic_field_seldom_get_an_ellipse(form):
    method, changed = FORMS[form]
    ratios = [ellipse_of(method, changed(skewed(seed)))[1] for seed in range(8)]
    assert np.sum(np.array(ratios) < 1) <= 1


@pytest.mark.parametrize("form", FORMS)
def test_skewed_values_keep_a_true_ellipse(form):
    method, changed = FORMS[form]
    angle, ratio = ellipse_of(method, changed(skewed(0, 100, reach=1200, stretch=NORTHWARD)))
    assert min(angle, 180 - angle) < 15 and ratio < 0.4


@pytest.mark.slow
@pytest.mark.parametrize("changed", [lambda samples: samples, patchy, censored])
def test_all_scales_and_simulation_agree_on_the_ellipse(changed):
    samples = changed(skewed(0, 100, reach=1200, stretch=NORTHWARD))
    plain = ellipse_of(qg.Kriging(), samples)
    assert plain[1] < 0.5
    assert ellipse_of(qg.GaussianSimulation(transform="normal score"), samples) == pytest.approx(
        plain, rel=1e-2
    )
    if samples.values.min() > 0:
        assert ellipse_of(qg.Kriging(transform="log"), samples) == pytest.approx(plain, rel=1e-2)


def test_the_automatic_map_and_sampling_design_agree_on_the_ellipse():
    samples = skewed(0, 100, reach=1200, stretch=NORTHWARD)
    plain = qg.Kriging().fit(samples, feedback=Log()).model
    fitted = qg.AutomaticMap().fit(samples, feedback=Log())
    for member in fitted.strata[0].blends["value"][0].members:
        ellipse = member.choice.ellipse
        expected = plain.anisotropy.angle, plain.anisotropy.ratio
        assert (ellipse.angle, ellipse.ratio) == pytest.approx(expected, rel=0.02, abs=0.01)
    area = samples.coordinates[:30] + 20
    automatic, given = (
        qg.suggest_samples(samples, area, 2, model=model, feedback=Log()) for model in (None, plain)
    )
    assert automatic.scores == pytest.approx(given.scores)


@pytest.mark.slow
def test_cokriging_of_skewed_values_seldom_gets_an_ellipse():
    directed = 0
    for seed in range(6):
        first = skewed(seed)
        other = np.exp(1.5 * (field(seed, 60, reach=900, nugget=0.02)[1] - 10)) * first.values**0.3
        fitted = qg.Cokriging().fit([first, replace(first, values=other, name="b")], feedback=Log())
        directed += fitted.strata[0].models.direct("b").anisotropy is not None
    assert directed <= 1


def test_a_held_ellipse_leaves_the_vertical_ratio_free():
    samples = skewed(0, 90, dimensions=3, reach=1500, stretch=np.diag([1.0, 1.0, 8.0]))
    for ellipse in (None, CIRCLE):
        found = choose_model(Variable(samples, ellipse=ellipse), quiet()).model.anisotropy
        assert found.ratio == 1 and found.vertical_ratio < 0.5
