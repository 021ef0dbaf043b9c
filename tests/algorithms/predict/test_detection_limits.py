import numpy as np
import pytest

import qgstat.engine as qg
from support.data import field
from support.processing import points

MODEL = "0.1 Nug(0) + 0.9 Exp(100)"
PLACES, LOGS = field(0, 60)
VALUES = np.round(np.exp(LOGS - 10), 2).clip(0.6, 4)
SIDES = np.select([VALUES == 0.6, VALUES == 4], [-1, 1])
TARGETS = np.array([[200.0, 300], [700, 650]])


def laboratory(below="<", above=">", mark="."):
    signs = {-1: below, 0: "", 1: above}
    texts = [f"{signs[side]}{value}".replace(".", mark) for side, value in zip(SIDES, VALUES)]
    return {"INPUT": points(PLACES, v=texts), "FIELD": "v"}


def kriged(run, **given):
    given.update(LOCATIONS=points(TARGETS), MODEL=MODEL, TRANSFORM=1)
    return run.table("krigingatfeatures", **given)["pred"]


@pytest.mark.parametrize("spelling", [("<", ">", "."), (" < ", ">=", ","), ("≤", "≥ ", ".")])
def test_limits_are_read_as_intervals(run, spelling):
    expected = qg.Kriging(MODEL, "log").fit(qg.Samples(PLACES, VALUES, censored=SIDES))
    found = kriged(run, CENSORED=1, **laboratory(*spelling))
    assert found == pytest.approx(expected.predict(TARGETS).values)
    assert run.said(f"{(SIDES < 0).sum()} below 0.6 and {(SIDES > 0).sum()} above 4")


def test_limits_are_halved_on_request_and_refused_by_default(run):
    halved = qg.Samples(PLACES, np.where(SIDES < 0, 0.3, VALUES))
    expected = qg.Kriging(MODEL, "log").fit(halved).predict(TARGETS).values
    assert kriged(run, CENSORED=2, **laboratory()) == pytest.approx(expected)
    run.refused("detection limit.*CENSORED", "kriging", **laboratory())
    run.refused("half the limit", "inversedistance", CENSORED=1, **laboratory())


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("kriging", {"FIELD": "v", "TRANSFORM": 2, "REPORT": True}),
        ("indicatorkriging", {"FIELD": "v", "THRESHOLDS": "0.4, 1, 2"}),
        ("indicatorsimulation", {"FIELD": "v", "THRESHOLDS": "0.4, 1, 2"}),
        ("gaussiansimulation", {"FIELDS": ["v"], "TRANSFORM": 1, "REPORT": True}),
    ],
)
def test_every_map_takes_intervals(run, name, more):
    values = run.raster(name, INPUT=laboratory()["INPUT"], CENSORED=1, CELL_SIZE=100, **more)
    assert np.isfinite(values).all()
    assert values.min() >= 0
    assert not run.warned("could not")


@pytest.mark.parametrize("treatment", [1, 2])
def test_a_high_limit_is_no_missing_value_code(run, treatment):
    places = np.random.default_rng(0).random((12, 2)) * 1000
    for last, warns in ("<9999", False), ("9999", True):
        layer = points(places, v=["<2", *map(str, range(3, 13)), last])
        run("describe", INPUT=layer, FIELD="v", CENSORED=treatment)
        assert run.warned("missing-value code") == warns
