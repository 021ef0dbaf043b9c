"""A small part of ``scripts/benchmark truth``, with bounds that allow for its few surveys."""

import importlib

import pytest

from support.data import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def truth(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("truth")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "field", ["Lognormal", "Mostly zeros", "Counts", "Presence", "A covariate"]
)
def test_limits_totals_and_small_chances_hold(truth, field):
    cells = truth.run("automatic map", [field], ["Random", "Lines"], surveys=3, validated=0)
    tallies = [tally for cell in cells.values() for tally in cell]
    points, polygons, total, small, stated = (
        truth.pooled(tallies, name)[0]
        for name in ("points", "polygons", "total", "small", "small stated")
    )
    assert 0.85 <= points <= 0.95 and polygons >= 0.7
    assert total == pytest.approx(1, abs=0.15)
    assert small < 2 * stated + 0.005
