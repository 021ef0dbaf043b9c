"""Space-time models, sample variograms and their fits."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qgstat.engine import InputError, Kriging, Lags, Samples, Weighting, parse_model
from qgstat.engine.spacetime import variogram
from qgstat.engine.spacetime.families import SpaceTimeFamily
from qgstat.engine.spacetime.least_squares import fit_families, lag_speed
from qgstat.engine.spacetime.preparation import as_records
from qgstat.engine.spacetime.variogram import SpaceTimeVariogram, variogram_of_records
from support.data import quiet, reference
from support.space_time import MODEL, R_MODELS, covariances, network, track


def of(samples, times, lags=None, time_lags=4):
    records = as_records(samples, times, "days", quiet())
    return variogram_of_records(records, lags or Lags(), time_lags, quiet())


@pytest.mark.parametrize("text", [MODEL, *R_MODELS.values(), "2 Sph(90, 30, 0.5) * Per(7, time)"])
def test_a_model_reads_back_and_is_positive_definite(text):
    model = parse_model(text)
    assert model.has_time and parse_model(str(model)) == model
    points = np.random.default_rng(0).random((60, 3)) * [500, 500, 9]
    assert np.linalg.eigvalsh(covariances(model, points, points)).min() > -1e-9


def test_each_kind_of_term_has_its_formula():
    def gamma(text):
        return float(parse_model(text).semivariance(30, time_lags=2))

    assert gamma("5 Exp(10)") == pytest.approx(5 - 5 * np.exp(-3))
    assert gamma("5 exp(4, TIME)") == pytest.approx(5 - 5 * np.exp(-0.5))
    assert gamma("5 Exp(10, speed=20)") == pytest.approx(5 - 5 * np.exp(-5))
    assert gamma("5 Exp(4, time) * Exp(10)") == pytest.approx(5 - 5 * np.exp(-3.5))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 Exp(3) * Exp(4)", "one structure in space and one in time"),
        ("1 Exp(3) * Exp(4, time) * Exp(5, time)", "one structure in space"),
        ("1 Pow(1) * Exp(4, time)", "level off"),
        ("1 Exp(3, time, speed=2)", "either time or speed"),
        ("1 Exp(3, speed=0)", "speed of Exp"),
        ("1 Exp(3, 45, 0.5, time)", "no direction"),
        ("1 Err(0, time)", "cannot depend on time"),
    ],
)
def test_a_wrong_term_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_model(text)


def test_kriging_in_space_refuses_a_term_in_time():
    with pytest.raises(InputError, match="Space-time kriging"):
        Kriging("1 Exp(3) + 1 Exp(3, time)")


@settings(max_examples=8)
@given(st.integers(0, 99), st.booleans(), st.booleans())
def test_the_variogram_equals_that_of_every_pair(seed, is_track, in_table):
    samples, times = track(seed, 80) if is_track else network(seed, 7, 14, missing=0.3)
    times = times if is_track else np.where(times > 6, times + 2, times)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(variogram, "_MOST_TABLE_ENTRIES", 10**6 * in_table)
        found = of(samples, times, Lags(600, 200), (0.0, 1.0, 2.0))
    i, j = np.triu_indices(len(times), 1)
    h = np.linalg.norm(samples.coordinates[i] - samples.coordinates[j], axis=1)
    lag, u = np.ceil(h / 200), np.round(np.abs(times[i] - times[j]))
    squares = (samples.values[i] - samples.values[j]) ** 2 / 2
    cells = [(u == a) & (lag == b) for a in range(3) for b in range(4)]
    cells = [cell for cell in cells if cell.any()]
    assert found.pairs.tolist() == [cell.sum() for cell in cells]
    assert found.gamma == pytest.approx([squares[cell].mean() for cell in cells])
    assert found.distance == pytest.approx([h[cell].mean() for cell in cells])


def test_months_count_as_steps():
    samples, steps = network(0, 8, 24)
    months = np.datetime64("2001-01") + steps.astype(np.int64)
    found, expected = of(samples, months), of(samples, steps)
    assert found.gamma == pytest.approx(expected.gamma)
    assert found.time_lag == pytest.approx(expected.time_lag * 30.4, rel=0.01)


def test_lags_that_the_records_cannot_have_are_refused():
    samples, times = network(0)
    with pytest.raises(InputError, match="multiples"):
        of(samples, times, time_lags=(0.0, 0.5))
    with pytest.raises(InputError, match="same time"):
        of(samples, 0 * times)
    with pytest.raises(InputError, match="one place"):
        of(Samples(np.zeros((3, 2)), [1, 2, 3]), [1, 2, 3])


def year_of_pm10():
    table = reference("space_time_variograms", "year")
    columns = (table[name] for name in ("pairs", "distance", "time_lag", "gamma"))
    return SpaceTimeVariogram(table["pairs"], table["pairs"], *columns)


@pytest.mark.slow
def test_each_family_fits_at_least_as_well_as_in_r():
    """The errors of Gräler, Pebesma and Heuvelink (2016), with distances in km."""
    published = {"separable": 6.82, "product-sum": 6.91, "metric": 10.05, "sum-metric": 3.31}
    found = year_of_pm10()
    found = replace(found, distance=found.distance / 1000)
    assert lag_speed(found) == pytest.approx(117.322, abs=1e-3)
    weights = found.pairs / (found.distance**2 + (117.322 * found.time_lag) ** 2)
    for fit in fit_families(
        found, list(SpaceTimeFamily)[:4], Weighting.PAIRS_OVER_DISTANCE, quiet()
    ):
        gamma = parse_model(str(fit.model)).semivariance(found.distance, time_lags=found.time_lag)
        assert fit.error == pytest.approx(np.mean(weights * (gamma - found.gamma) ** 2), rel=1e-4)
        assert fit.error < published[str(fit.family)]


def test_a_change_of_units_only_rescales_the_fit():
    first = year_of_pm10()
    second = replace(
        first,
        distance=first.distance / 0.3048,
        time_lag=first.time_lag * 24,
        gamma=first.gamma * 1e-12,
    )
    one, other = (
        fit_families(
            v, [SpaceTimeFamily.PRODUCT_SUM, SpaceTimeFamily.METRIC], Weighting.NONE, quiet()
        )
        for v in (first, second)
    )
    for a, b in zip(one, other):
        expected = 1e-12 * a.model.semivariance(first.distance, time_lags=first.time_lag)
        found = b.model.semivariance(second.distance, time_lags=second.time_lag)
        assert found == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("weighting", [Weighting.PAIRS, Weighting.PAIRS_OVER_MODEL])
def test_an_exact_variogram_gives_its_model_back(weighting):
    lags = year_of_pm10()
    model = parse_model("5 Nug(0, speed=9e4) + 40 Sph(4e5, speed=9e4)")
    exact = replace(lags, gamma=model.semivariance(lags.distance, time_lags=lags.time_lag))
    (fit,) = fit_families(exact, [SpaceTimeFamily.METRIC], weighting, quiet())
    assert fit.model.text(4) == model.text(4)
