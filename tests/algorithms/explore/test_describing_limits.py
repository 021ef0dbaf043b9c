"""Statistics and sample variograms of values beyond a detection limit."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special

import qgstat.engine as qg
from support.data import field
from support.processing import points

PLACES = field(0, 200)[0]
VALUES = np.exp(special.ndtri((np.arange(200) + 0.5) / 200))


def test_describe_estimates_the_distribution_below_a_limit(run):
    texts = ["<0.8" if value < 0.8 else repr(value) for value in VALUES.tolist()]
    given = {"INPUT": points(PLACES, z=texts), "FIELD": "z", "TRANSFORM": 1}
    found = run("describe", CENSORED=1, REPORT=True, **given)
    assert found["MEAN"] == pytest.approx(0, abs=0.02)
    assert found["STANDARD_DEVIATION"] == pytest.approx(1, abs=0.02)
    assert run.said("82 below 0.8", "estimated")
    assert "82 below 0.8" in Path(found["REPORT"]).read_text("utf-8")
    run.refused("limit", "describe", **given)


def test_a_sample_variogram_takes_no_limit_for_a_measurement():
    samples = qg.Samples(PLACES, np.maximum(VALUES, 0.8), censored=-1 * (VALUES < 0.8))
    with pytest.raises(qg.InputError, match="a sample variogram cannot"):
        qg.sample_variogram(samples)
