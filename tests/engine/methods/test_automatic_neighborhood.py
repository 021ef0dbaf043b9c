"""Every use of kriging, with more samples than one system takes and no search set."""

from dataclasses import replace

import numpy as np
import pytest

from qgstat.engine import (
    Areas,
    Cokriging,
    GaussianSimulation,
    Grid,
    IndicatorKriging,
    InputError,
    InverseDistance,
    Kriging,
    Neighborhood,
    Samples,
    Strata,
)
from support.data import Log, field

MODEL = "0.1 Nug(0) + 0.9 Exp(100)"
PLACES = 1000 * np.random.default_rng(1).random((25, 2))


@pytest.fixture(scope="module")
def samples():
    return Samples(*field(0, 1100), "a")


def both(method, samples):
    fitted = method.fit(samples, feedback=Log())
    assert fitted.neighborhood.blended
    return fitted, replace(method, neighborhood=Neighborhood()).fit(samples, feedback=Log())


def assert_alike(got, best, share=0.2):
    assert np.sqrt(np.mean((got.values - best.values) ** 2 / best.variances)) < share
    assert got.variances == pytest.approx(best.variances, rel=share)


def test_it_says_what_it_chose_and_that_repeats_the_run(samples):
    log = Log()
    fitted = Kriging(MODEL).fit(samples, feedback=log)
    assert any("blended patches" in line and "To repeat" in line for line in log.infos)
    assert "No search parameter was set" in fitted.describe()
    again = Kriging(MODEL, neighborhood=fitted.neighborhood).fit(samples)
    assert np.array_equal(again.predict(PLACES).values, fitted.predict(PLACES).values)


def test_any_search_rule_or_another_method_keeps_the_nearest_samples(samples):
    ruled = Neighborhood(min_points=3, automatic=True)
    assert Kriging(MODEL, neighborhood=ruled).fit(samples).neighborhood == Neighborhood(40, 3)
    assert InverseDistance().fit(samples).neighborhood == Neighborhood(40)
    with pytest.raises(InputError, match="kriging alone"):
        InverseDistance(neighborhood=Neighborhood(blended=True)).fit(samples)
    with pytest.raises(InputError, match="other rules"):
        Neighborhood(20, blended=True)


def test_a_grid_has_the_values_of_its_cell_centers(samples):
    fitted = Kriging(MODEL).fit(samples)
    whole = fitted.predict(Grid.covering((0, 0, 1000, 1000), 25)).values
    part = fitted.predict(Grid.covering((250, 500, 500, 1000), 25)).values
    assert part == pytest.approx(whole[:20, 10:20], abs=1e-10)
    assert fitted.predict([[262.5, 987.5]]).values[0] == pytest.approx(part[0, 0], abs=1e-10)


def test_transformed_points_blocks_and_areas(samples):
    fits = both(Kriging(MODEL, "log"), replace(samples, values=np.exp(samples.values - 10)))
    assert_alike(*(one.predict(PLACES) for one in fits))
    assert_alike(*(one.predict(PLACES[:6], block=(40, 40)) for one in fits))
    areas = Areas([[(100, 100), (500, 150), (300, 600)]], discretization=12)
    log = Log()
    assert_alike(*(one.predict(areas, feedback=log) for one in fits), share=0.3)
    assert not any("larger than their neighborhood" in line for line in log.warnings)


def test_validation_and_weights(samples):
    fits = both(Kriging(MODEL), samples)
    for folds in (0, 2):
        got, best = (one.validate(folds) for one in fits)
        assert got.rmse == pytest.approx(best.rmse, rel=0.01)
        assert got.msdr == pytest.approx(best.msdr, rel=0.02)
    found = fits[0].weights(PLACES[0])
    assert found.weights @ found.values == pytest.approx(found.value)


def test_a_small_stratum_uses_all_its_samples(samples):
    strata = Strata(["strip", "rest"], lambda points: (points[:, 0] > 60).astype(int))
    places = np.vstack([[30, 500], PLACES])
    got, best = (one.predict(places) for one in both(Kriging(MODEL, strata=strata), samples))
    assert got.values[0] == pytest.approx(best.values[0], abs=1e-12)
    assert_alike(got, best)


def test_indicators_and_cokriging(samples):
    fits = both(IndicatorKriging(thresholds=(9.5, 10.5), model="0.05 Nug + 0.2 Exp(90)"), samples)
    assert_alike(*(one.predict(PLACES) for one in fits))
    costly = Samples(samples.coordinates[:60], 2 * samples.values[:60] + 5, "b")
    model = f"variogram(a): {MODEL}; variogram(b): 0.5 Nug + 4 Exp(100);"
    fits = both(Cokriging(f"{model} variogram(a, b): 0.1 Nug + 1.7 Exp(100);"), [costly, samples])
    assert_alike(*(one.predict(PLACES) for one in fits))


@pytest.mark.slow
def test_tied_scores_get_the_pseudo_observations_of_all_samples(samples, monkeypatch):
    censored = replace(samples, values=np.maximum(samples.values, 9.7))
    method = Kriging(MODEL, "normal score", back_transform=False)
    got = method.fit(censored, feedback=Log()).predict(PLACES)
    monkeypatch.setattr("qgstat.engine.search.defaults.GLOBAL_UP_TO", 2000)
    assert_alike(got, method.fit(censored, feedback=Log()).predict(PLACES))


def test_a_latin_hypercube_has_the_marginals_of_all_samples(samples):
    method = GaussianSimulation(MODEL, realizations=200, seed=1, latin_hypercube=True)
    drawn = np.array([one.values for one in method.fit(samples).realizations(PLACES)])
    best = Kriging(MODEL, neighborhood=Neighborhood()).fit(samples).predict(PLACES)
    assert (np.abs(drawn.mean(axis=0) - best.values) < 0.25 * best.standard_errors).all()
    assert drawn.var(axis=0) == pytest.approx(best.variances, rel=0.1)
