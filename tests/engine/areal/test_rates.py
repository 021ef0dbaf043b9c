"""Per how many people rates are given."""

import numpy as np
import pytest

from qgstat.engine.areal.rates import evident_base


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
