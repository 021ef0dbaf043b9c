"""Per how many people rates are given, and what a rate cannot be."""

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.areal.rates import evident_base
from support.data import Log, grid_points


@pytest.mark.parametrize("decimals", [0, 1])
@pytest.mark.parametrize("rounding", [0, -3])
def test_rounding_is_no_evidence_of_a_smaller_base(decimals, rounding):
    generator = np.random.default_rng(0)
    people = generator.integers(100_000, 900_000, 60).astype(float)
    rates = np.round(1e5 * generator.poisson(3e-4 * people) / people, decimals)
    assert evident_base(rates, people.round(rounding)) in (None, 1e5)


def test_whole_rates_of_small_populations_still_show_their_base():
    generator = np.random.default_rng(0)
    people = generator.integers(500, 9000, 60).astype(float)
    assert evident_base(np.round(1e5 * generator.poisson(0.002 * people) / people), people) == 1e5


def test_a_rare_event_gets_no_negative_rates_or_limits():
    corners = grid_points(np.arange(0, 600, 100), np.arange(0, 600, 100))
    squares = qg.Areas(corners[:, None] + [(0, 0), (100, 0), (100, 100), (0, 100)])
    people, counts = np.full(36, 2000.0), np.where(np.arange(36) == 14, 40, 0)
    samples = qg.AreaSamples(squares, 1e5 * counts / people, populations=people)
    fitted = qg.ArealKriging("40000 Sph(250)", rate_per=1e5).fit(samples, feedback=Log())
    for places in (squares, corners + 20):
        rates = fitted.predict(places, confidence=0.9, threshold=-1, feedback=Log())
        assert rates.lower.min() == rates.values.min() == 0 < rates.lower.max()
        assert (rates.exceedance == 1).all() and (rates.upper >= rates.values).all()
