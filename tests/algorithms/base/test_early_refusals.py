"""What can be known to be too large is refused before any model is fitted."""

import numpy as np
import pytest

from qgstat import engine
from qgstat.algorithms.parameters import levels
from qgstat.engine.runtime import memory
from support.processing import box, columns, points, shapes


def samples(count=30):
    random = np.random.default_rng(0)
    values = {name: random.normal(size=count) for name in ("a", "b", "z")}
    return points(1000 * random.random((count, 2)), t=np.arange(count) % 3, **values)


@pytest.fixture
def refused_early(run, monkeypatch):
    def fit(*_, **__):
        raise AssertionError("The fit began.")

    for method in [
        "AutomaticMap",
        "Cokriging",
        "GaussianSimulation",
        "IndicatorKriging",
        "IndicatorSimulation",
        "Kriging",
        "SpaceTimeKriging",
    ]:
        monkeypatch.setattr(getattr(engine, method), "fit", fit)
    return lambda match, name, **given: run.refused(match, name, **{"INPUT": samples(), **given})


@pytest.mark.parametrize(
    ("name", "output", "bands", "given"),
    [
        ("kriging", "OUTPUT_STDERR", 2, {"FIELD": "a", "Z_FIELD": "z", "Z_LEVELS": "0, 1"}),
        ("cokriging", "OUTPUT", 2, {"FIELDS": ["a", "b"]}),
        ("cokriging", "OUTPUT_COVARIANCE", 3, {"FIELDS": ["a", "b", "z"]}),
        ("automaticmap", "OUTPUT_QUANTILES", 2, {"FIELDS": ["a"], "QUANTILES": "0.1, 0.9"}),
        ("automaticmap", "OUTPUT_EXCEEDANCE", 2, {"FIELDS": ["a", "b"], "THRESHOLD": 0}),
        ("indicatorkriging", "OUTPUT_EXCEEDANCE", 2, {"FIELD": "a", "THRESHOLDS": "0, 1"}),
        ("indicatorkriging", "OUTPUT", 3, {"FIELD": "t"}),
        ("spacetimekriging", "OUTPUT", 3, {"FIELD": "a", "TIME_FIELD": "t"}),
        ("gaussiansimulation", "OUTPUT", 4, {"FIELDS": ["a", "b"], "REALIZATIONS": 2}),
        ("indicatorsimulation", "OUTPUT", 2, {"FIELD": "t", "REALIZATIONS": 2}),
    ],
)
def test_bands_in_a_format_that_holds_one(refused_early, tmp_path, name, output, bands, given):
    given = {**given, output: str(tmp_path / "map.asc")}
    refused_early(f"map.asc needs {bands} bands", name, **given)


@pytest.mark.parametrize(
    ("message", "given"),
    [
        ("80,000 realizations or bands", {"REALIZATIONS": 40_000, "CELL_SIZE": 500}),
        ("values in one realization", {"CELL_SIZE": 0.05}),
        ("earlier targets in each step", {"CELL_SIZE": 10, "MAX_POINTS": 0}),
        ("needs about .* of memory", {"CELL_SIZE": 0.5}),
        ("needs about .* of memory", {"CELL_SIZE": 0.5, "METHOD": 1}),
    ],
)
def test_the_size_of_a_simulation(refused_early, monkeypatch, message, given):
    monkeypatch.setattr(memory, "available", lambda: 1e8)
    refused_early(message, "gaussiansimulation", FIELDS=["a", "b"], **given)


def test_fields(refused_early, tmp_path):
    given = {"FIELDS": ["a", "b"], "LOCATIONS": samples(2)}
    refused_early("2,000 new fields", "gaussiansimulationatfeatures", REALIZATIONS=1000, **given)
    given.update(OUTPUT=str(tmp_path / "wide.gpkg"))
    quantiles = np.linspace(0.01, 0.99, 1000).tolist()
    refused_early("fields in wide.gpkg", "automaticmapatfeatures", QUANTILES=quantiles, **given)
    given.update(LOCATIONS=points([[0, 0]], **{f"f{k}": [0] for k in range(200)}))
    refused_early("2,000 fields in", "gaussiansimulationatfeatures", REALIZATIONS=900, **given)


def test_stations_and_sites(refused_early, monkeypatch):
    given = {"FIELD": "a", "MASK": shapes([box(0, 0, 1000, 1000)])}
    refused_early("2,501 stations", "suggestsamples", INPUT=samples(2501), CRITERION=2, **given)
    refused_early("1,001 new sites", "suggestsamples", COUNT=1001, **given)
    refused_early("Only 4 places", "suggestsamples", CELL_SIZE=500, **given)
    monkeypatch.setattr(memory, "available", lambda: 1e8)
    refused_early("needs about", "suggestsamples", INPUT=samples(900), CRITERION=2, **given)


def test_contour_levels(refused_early):
    given = {"FIELDS": ["a"], "CONTOUR_INTERVAL": 0.001, "OUTPUT_CONTOURS": True}
    refused_early("over 1,000 levels", "automaticmap", **given)


def test_a_finished_map_with_too_many_levels_gets_fewer(run, monkeypatch):
    monkeypatch.setattr(levels, "MOST_LEVELS", 10)
    places = np.random.default_rng(0).random((40, 2)) * 1000
    peak = 100 * np.exp(-(((places - places[0]) / 60) ** 2).sum(axis=1)) + places[:, 0] / 200
    interval = round(float(np.ptp(np.quantile(peak, [0.05, 0.95]))) / 9, 2)
    given = {"FIELDS": ["v"], "CELL_SIZE": 10, "OUTPUT_CONTOURS": True}
    result = run("automaticmap", INPUT=points(places, v=peak), CONTOUR_INTERVAL=interval, **given)
    assert run.warned("would have over 10 levels")
    multiples = np.unique(columns(result["OUTPUT_CONTOURS"])["level"]) / interval
    assert 3 < len(multiples) <= 10
    assert multiples == pytest.approx(multiples.round())
