"""The Python functions give the numbers of the algorithms that they stand for."""

import numpy as np
import pytest

import qgstat.engine as qg
from support.data import Log, field
from support.processing import points

PLACES, VALUES = field(0, 40)
OTHER = VALUES + np.sin(np.arange(40))
SAMPLES = qg.Samples(PLACES, VALUES, "v")
MODEL = "0.1 Nug(0) + 1 Exp(150)"


def test_comparison(run):
    table = run.table("comparemethods", INPUT=points(PLACES, v=VALUES), FIELD="v", METHODS=[0, 2])
    methods = {"Mean": qg.TrendSurface(qg.Trend()), "Inverse distance": qg.InverseDistance()}
    standings = qg.compare_methods(SAMPLES, methods, feedback=Log())
    assert [standing.name for standing in standings] == list(table["method"])
    assert [standing.validation.crps for standing in standings] == pytest.approx(table["crps"])
    assert standings[1].p_value == pytest.approx(table["p_value"][1])


def test_declustering(run):
    table = run.table("decluster", INPUT=points(PLACES, v=VALUES), FIELD="v")
    assert qg.decluster(SAMPLES) == pytest.approx(table["weight"])
    west = qg.Areas([[(0, 0), (500, 0), (500, 1000), (0, 1000)]])
    weights = qg.decluster(SAMPLES, mask=west)
    assert weights[PLACES[:, 0] < 400].mean() > 2 * weights[PLACES[:, 0] > 600].mean()


def test_design(run):
    cells = qg.Grid.covering((0, 0, 1000, 1000), 80)
    candidates = cells.centers(cells.whole)
    given = {"INPUT": points(PLACES, v=VALUES), "FIELD": "v", "MODEL": MODEL, "COUNT": 3}
    given["CANDIDATES"] = points(candidates, row=np.arange(len(candidates)))
    sites = qg.suggest_samples(SAMPLES, cells, 3, model=MODEL, feedback=Log())
    table = run.table("suggestsamples", **given)
    by_rank = np.argsort(table["rank"])
    assert sites.rows.tolist() == table["row"][by_rank].tolist()
    assert sites.scores[1:] == pytest.approx(table["criterion"][by_rank])
    stations = qg.rank_stations(SAMPLES, cells, 3, model=MODEL, feedback=Log())
    assert VALUES[np.sort(stations.rows)] == pytest.approx(
        run.table("suggestsamples", **given, CRITERION=2)["v"]
    )
    assert (np.diff(qg.suggest_samples(None, cells, 3, model=MODEL).scores) < 0).all()


def test_cross_variograms_and_their_fit(run):
    layer = points(PLACES, v=VALUES, w=OTHER)
    variograms = qg.sample_variograms([SAMPLES, qg.Samples(PLACES, OTHER, "w")])
    assert [variogram.variables for variogram in variograms] == [("v", "v"), ("w", "w"), ("v", "w")]
    table = run("samplevariogram", INPUT=layer, FIELDS=["v", "w"], OUTPUT="memory:")["OUTPUT"]
    expected = run("fitlmc", INPUT=table, MODEL="Nug + Sph(400)")["FITTED_MODEL"]
    assert (
        str(qg.fit_coregionalization(variograms, "Nug + Sph(400)", feedback=Log()).models)
        == expected
    )


def test_the_space_time_variogram_and_its_fit(run):
    days, places = np.repeat(np.arange(6.0), 15), np.tile(PLACES[:15], (6, 1))
    values = np.tile(VALUES[:15], 6) + np.sin(days) + np.cos(np.arange(90)) / 4
    given = {"FIELD": "v", "TIME_FIELD": "t", "TIME_LAGS": "3", "OUTPUT": "memory:"}
    table = run("spacetimevariogram", INPUT=points(places, v=values, t=days), **given)["OUTPUT"]
    variogram = qg.space_time_variogram(
        qg.Samples(places, values, "v"), days, time_lags=3, feedback=Log()
    )
    assert variogram.gamma == pytest.approx([row["gamma"] for row in table.getFeatures()])
    expected = run("fitspacetime", INPUT=table, FAMILIES=[0])["WEIGHTED_ERROR"]
    assert qg.fit_space_time(variogram, "separable", feedback=Log()).error == pytest.approx(
        expected
    )
