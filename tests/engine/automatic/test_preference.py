"""Sites that were chosen by the look of the ground, against those that were not."""

import numpy as np
import pytest
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

from qgstat import engine
from support.data import Log

CELLS = np.array([(x, y) for x in range(40) for y in range(40)], dtype=float)


@pytest.fixture(scope="module")
def fields():
    factor = cholesky(np.exp(-cdist(CELLS, CELLS) / 5), lower=True)
    return np.random.default_rng(0).normal(size=(6, len(CELLS))) @ factor.T


def by_the_look(random, field, strength):
    odds = np.exp(strength * field)
    return random.choice(len(CELLS), 130, p=odds / odds.sum())


def around_high_results(random, field):
    grid = np.flatnonzero((CELLS % 5 == 2).all(axis=1))
    highest = grid[np.argsort(-field[grid])[:16]]
    return np.r_[grid, (highest[:, None] + [-80, -2, 2, 80]).ravel()]


def surveyed(random, field, rows):
    """Return the errors of the map's mean and of kriging's, the warnings and the fit."""
    sites = CELLS[rows] + random.uniform(-0.5, 0.5, (len(rows), 2))
    samples = engine.Samples(sites, field[rows] + random.normal(0, 0.2, len(rows)), "zinc")
    log = Log()
    fitted = engine.AutomaticMap(isotropic=True).fit(samples, feedback=log)
    plain = engine.Kriging("0.04 Nug(0) + 1 Exp(5)").fit(samples)
    errors = [method.predict(CELLS).values.mean() - field.mean() for method in (fitted, plain)]
    return errors, " ".join(log.warnings), fitted


@pytest.mark.parametrize(("strength", "words"), [(1, "lower than"), (-1, "higher than")])
def test_gaps_that_were_passed_over_are_corrected(fields, strength, words):
    random = np.random.default_rng(1)
    surveys = [surveyed(random, field, by_the_look(random, field, strength)) for field in fields]
    corrected, plain = strength * np.mean([errors for errors, _, _ in surveys], axis=0)
    assert plain > 0.25 and abs(corrected) < plain / 2
    told = [fitted for _, warnings, fitted in surveys if words in warnings]
    assert len(told) >= 5 and "corrected for that preference" in told[0].describe()
    samples = told[0].samples[0]
    assert told[0].predict(samples.coordinates).values == pytest.approx(samples.values)


def test_infill_around_high_results_is_warned_of_and_left_alone(fields):
    random = np.random.default_rng(2)
    surveys = [surveyed(random, field, around_high_results(random, field)) for field in fields[:4]]
    corrected, plain = np.mean([errors for errors, _, _ in surveys], axis=0)
    assert abs(corrected - plain) < 0.05
    assert any("If sites were added" in warnings for _, warnings, _ in surveys)
    assert not any("takes the gaps" in warnings for _, warnings, _ in surveys)


def test_random_sites_show_no_preference(fields):
    random = np.random.default_rng(3)
    for field in fields[:4]:
        (corrected, plain), warnings, _ = surveyed(random, field, by_the_look(random, field, 0))
        assert "denser" not in warnings and abs(corrected - plain) < 0.08
