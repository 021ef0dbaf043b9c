"""The lasting terms of a small network's model."""

from dataclasses import replace

import numpy as np
import pytest

import qgstat.engine as qg
from qgstat.engine.data.records import Records
from qgstat.engine.spacetime.levels import _deviances, _statistics, with_expected_levels
from support.optima import restricted_deviance
from support.space_time import covariances, network

PASSING = "1 Exp(400) * Exp(2.8, time) + 0.09 Nug(0) * Nug(0, time)"


def expected(records, trend=None):
    model = qg.parse_model(f"9 Exp(50) + {PASSING}")
    return with_expected_levels(model, records, trend or qg.Trend(), 0.5)


def lasting_semivariance(model, distance):
    terms = tuple(term for term in model.structures if not term.has_time)
    return float(qg.VariogramModel(terms).semivariance(distance))


def test_levels_change_the_deviance_as_they_do_in_the_full_matrix():
    samples, times = network(0, stations=6, days=7)
    height, errors = np.cos(np.arange(len(times))), np.linspace(0, 0.3, len(times))
    samples = replace(samples, covariates={"height": height}, error_variances=errors)
    records = Records.of(samples, times).in_order()
    points, design = records.coordinates, np.array([times * 0 + 1, records.covariates["height"]])
    deviances = [
        restricted_deviance(
            covariances(model, points, points) + np.diag(records.error_variances),
            design,
            records.values,
        )
        for model in (PASSING, f"3 Exp(200) + {PASSING}")
    ]
    stations = points[records.station_rows]
    statistics = _statistics(records, qg.Trend(covariates=("height",)), qg.parse_model(PASSING))
    added = _deviances(covariances("1 Exp(200)", stations, stations), np.array([3.0]), *statistics)
    assert added == pytest.approx([deviances[1] - deviances[0]], rel=1e-4)


def test_a_few_levels_give_neither_a_pure_nugget_nor_a_smooth_surface():
    for seed in range(5):
        records = Records.of(*network(seed, stations=8, days=20, lasting=3.0)).in_order()
        nugget, structure = expected(records).structures[:2]
        assert 0.05 < nugget.partial_sill / (nugget.partial_sill + structure.partial_sill) < 0.95


@pytest.mark.parametrize("spread", [0.0, 2.0])
def test_many_levels_give_their_own_variance(spread):
    records = Records.of(*network(1, stations=40, days=20, lasting=spread)).in_order()
    found = lasting_semivariance(expected(records), 500)
    means = np.bincount(records.stations, records.values) / np.bincount(records.stations)
    assert found == pytest.approx(means.var(ddof=1) if spread else 0, rel=0.2, abs=0.15)


def test_what_a_covariate_explains_is_no_level():
    samples, times = network(2, stations=20, days=15, lasting=0.0)
    height = np.sin(samples.coordinates[:, 0])
    samples = replace(samples, values=samples.values + 5 * height, covariates={"height": height})
    records = Records.of(samples, times).in_order()
    assert lasting_semivariance(expected(records), 500) > 5
    assert lasting_semivariance(expected(records, qg.Trend(covariates=("height",))), 500) < 0.3
