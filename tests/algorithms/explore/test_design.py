"""Sample spacing and suggested samples, judged by R and by plain kriging."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from qgis import core
from scipy import spatial, stats

import qgstat.engine as qg
from qgstat.engine.design import network
from support.data import MEUSE, MEUSE_AREA, SPH, Log, field, grid_points, reference
from support.processing import Recorder, box, columns, points, reproject, shapes

MODEL = "0.1 Nug(0) + 1 Exp(250)"
SQUARE = {"EXTENT": "0,1000,0,1000 [EPSG:28992]", "CELL_SIZE": 20, "MODEL": MODEL}
CELLS = grid_points(np.arange(10, 1000, 20), np.arange(10, 1000, 20))


def mean_variance(sites, model=MODEL, errors=None):
    samples = qg.Samples(sites, np.zeros(len(sites)), error_variances=errors)
    fitted = qg.Kriging(model).fit(samples, feedback=Log())
    # A hair off the cells, where a site would take the nugget away too.
    return fitted.predict(CELLS + 1e-6, feedback=Log()).variances.mean()


def ranked(results):
    """The sites and their fields, in the order of their ranks."""
    layer = results["OUTPUT"]
    table = columns(layer)
    order = np.argsort(table["rank"])
    places = np.array([[*one.geometry().asPoint()] for one in layer.getFeatures()])
    return places[order], {name: column[order] for name, column in table.items()}


def test_sample_spacing_equals_ossfim(run):
    given = {"MODEL": SPH, "SPACINGS": "50, 100, 200, 600", "BLOCK_SIZES": "0, 30, 100, 400"}
    results = run("samplespacing", REPORT=True, **given)
    found = columns(results["OUTPUT"])
    for name, expected in reference("spacing").items():
        assert found[name] == pytest.approx(expected, rel=1e-6)
    assert "<img" in Path(results["REPORT"]).read_text("utf-8") and run.warned("come out too large")
    run.refused("all its numbers", "samplespacing", MODEL="Sph", SPACINGS="1")
    run.refused("above 0", "samplespacing", MODEL=SPH, SPACINGS="0, 5")
    run.refused("negative", "samplespacing", MODEL=SPH, SPACINGS="5", BLOCK_SIZES="-1")


@pytest.mark.parametrize("model", [MODEL, "0.002 Pow(1)", "0.1 Err(0) + 1 Sph(600, 30, 0.4)"])
def test_each_gain_is_what_kriging_gives_and_the_design_beats_random_ones(run, model):
    old = field(0, 12)[0]
    results = run("suggestsamples", INPUT=points(old), COUNT=6, **{**SQUARE, "MODEL": model})
    sites, table = ranked(results)
    expected = [mean_variance(np.vstack([old, sites[:k]]), model) for k in range(7)]
    assert [results["BEFORE"], *table["criterion"]] == pytest.approx(expected, rel=1e-4)
    assert table["gain"] == pytest.approx(-np.diff(expected), rel=1e-2)
    assert table["gain"][0] == table["gain"].max() and results["AFTER"] == table["criterion"][-1]
    drawn = np.random.default_rng(0).uniform(0, 1000, (40, 6, 2))
    assert expected[-1] < min(mean_variance(np.vstack([old, new]), model) for new in drawn)


def test_without_samples_the_design_beats_a_regular_grid(run):
    sites, table = ranked(run("suggestsamples", COUNT=25, **{**SQUARE, "CELL_SIZE": 5}))
    regular = grid_points(np.arange(100, 1000, 200), np.arange(100, 1000, 200))
    assert mean_variance(sites) < mean_variance(regular) and (table["gain"] > 0).all()
    assert table["criterion"][-1] == pytest.approx(mean_variance(sites), rel=2e-3)


def test_among_few_candidates_the_best_choice_is_found_with_its_fields(run):
    old, places = field(0, 5)[0], field(1, 9)[0]
    candidates = points(reproject(places, "EPSG:28992", "EPSG:4326"), "EPSG:4326", row=np.arange(9))
    results = run("suggestsamples", INPUT=points(old), CANDIDATES=candidates, COUNT=3, **SQUARE)
    scores = {
        rows: mean_variance(np.vstack([old, places[list(rows)]]))
        for rows in combinations(range(9), 3)
    }
    assert tuple(sorted(ranked(results)[1]["row"])) == min(scores, key=scores.get)
    run.refused("Only 9 places", "suggestsamples", CANDIDATES=points(places), COUNT=10, **SQUARE)


def test_sites_keep_their_spacing_and_stay_in_the_mask(run):
    old = field(0, 10)[0]
    mask = shapes([box(0, 0, 1000, 300), box(0, 300, 300, 1000)])
    given = {"INPUT": points(old), "MASK": mask, "MODEL": MODEL, "CELL_SIZE": 20}
    sites = ranked(run("suggestsamples", COUNT=8, MIN_SPACING=200, **given))[0]
    assert spatial.distance.pdist(sites).min() >= 200 <= spatial.distance.cdist(sites, old).min()
    assert len(sites) == 8 and (sites.min(axis=1) < 300).all()
    run.refused("sites fit", "suggestsamples", COUNT=30, MIN_SPACING=200, **given)


def test_doubt_puts_sites_near_the_threshold_and_is_what_sampling_would_leave(run):
    old = grid_points(np.arange(50, 1000, 150), np.arange(50, 1000, 150))
    model, values = "0.001 Nug(0) + 1 Exp(2000)", old[:, 0] / 250
    given = {**SQUARE, "MODEL": model, "INPUT": points(old, z=np.exp(values)), "FIELD": "z"}
    results = run("suggestsamples", CRITERION=1, THRESHOLD=np.e**1.1, TRANSFORM=1, COUNT=5, **given)
    sites = ranked(results)[0]
    assert np.abs(sites[:, 0] - 275).max() < 50
    samples = qg.Samples(old, values)
    drawn = qg.GaussianSimulation(model, realizations=60, seed=1).fit(samples).predict(sites).values
    doubts = []
    for new in drawn.T:
        more = qg.Samples(np.vstack([old, sites]), np.append(values, new))
        kriged = qg.Kriging(model).fit(more, feedback=Log()).predict(CELLS + 1e-6, feedback=Log())
        chances = stats.norm.sf(1.1, kriged.values, kriged.standard_errors)
        doubts.append(np.mean(chances * (1 - chances)))
    assert results["AFTER"] == pytest.approx(np.mean(doubts), abs=3 * np.std(doubts) / 60**0.5)
    assert results["AFTER"] < 0.95 * results["BEFORE"]
    run.refused("certain", "suggestsamples", CRITERION=1, THRESHOLD=1e9, TRANSFORM=1, **given)


def test_stations_are_given_up_from_the_one_that_is_missed_least(run):
    old, values = field(0, 9)
    errors = np.linspace(0, 0.4, 9)
    layer = points(old, z=values, error=errors, row=np.arange(9))
    given = {"INPUT": layer, "FIELD": "z", "ERROR_FIELD": "error", "CRITERION": 2, **SQUARE}
    results = run("suggestsamples", REPORT=True, **given)
    table, kept = ranked(results)[1], list(range(9))
    assert sorted(table["row"]) == kept and (table["loss"] > 0).all()
    for row, criterion in zip(table["row"][:6], table["criterion"]):
        rests = {out: [k for k in kept if k != out] for out in kept}
        scores = {out: mean_variance(old[rest], errors=errors[rest]) for out, rest in rests.items()}
        assert row == min(scores, key=scores.get)
        assert criterion == pytest.approx(scores[row], rel=1e-4)
        kept = rests[row]
    assert (
        ranked(run("suggestsamples", COUNT=2, **given))[1]["row"].tolist()
        == table["row"][:2].tolist()
    )


def test_water_behind_a_barrier_gets_sites_and_land_gets_none(run):
    old = grid_points([100, 300, 480], np.arange(100, 1000, 200))
    given = {**SQUARE, "INPUT": points(old), "COUNT": 3, "EXTENT": "0,560,0,1000"}
    given["CELL_SIZE"] = 40
    assert (ranked(run("suggestsamples", **given))[0][:, 0] < 500).all()
    wall = shapes(["LineString (500 -5000, 500 5000)"])
    assert (ranked(run("suggestsamples", BARRIERS=[wall], **given))[0][:, 0] > 500).sum() >= 2
    given.update(EXTENT="0,1000,0,1000", COUNT=6, BARRIERS=[shapes([box(520, -50, 900, 1050)])])
    x = ranked(run("suggestsamples", **given))[0][:, 0]
    assert not ((x > 520) & (x < 900)).any() and (x > 900).any()


def test_longitude_and_latitude_across_180_degrees(run):
    mask = shapes([box(179.99, 60, 180.01, 60.01)], "EPSG:4326")
    sites = ranked(run("suggestsamples", MASK=mask, MODEL=MODEL, COUNT=4, CELL_SIZE=2e-4))[0]
    assert (sites[:, 0] > 180).sum() == 2 == (sites[:, 1] > 60.005).sum()


def test_very_many_samples_are_thinned_with_a_warning(run, monkeypatch):
    monkeypatch.setattr(network, "_MOST_SAMPLES", 100)
    old = field(0, 300)[0]
    old = old[np.linalg.norm(old - (700, 300), axis=1) > 200]
    (site,) = ranked(run("suggestsamples", INPUT=points(old), COUNT=1, **SQUARE))[0]
    assert np.linalg.norm(site - (700, 300)) < 60 and run.warned("spread over the area")


def test_with_defaults_a_model_is_fitted_and_the_report_shows_before_and_after(run):
    results = run("suggestsamples", INPUT=MEUSE, FIELD="elev", MASK=MEUSE_AREA, REPORT=True)
    assert results["OUTPUT"].featureCount() == 10 and "Nug" in results["FITTED_MODEL"]
    assert Path(results["REPORT"]).read_text("utf-8").count("<img") == 2


def test_what_a_design_lacks_is_named_and_it_can_be_canceled(run):
    run.refused("where the sites may lie", "suggestsamples", MODEL=MODEL)
    run.refused("no model can be fitted", "suggestsamples", INPUT=MEUSE)
    run.refused("Uncertainty about a threshold needs", "suggestsamples", CRITERION=1, **SQUARE)
    run.refused("no samples", "suggestsamples", CRITERION=2, **SQUARE)
    run.refused("no spatial structure", "suggestsamples", **{**SQUARE, "MODEL": "1 Nug(0)"})
    run.refused("limit is 1,000", "suggestsamples", COUNT=1001, **SQUARE)
    with pytest.raises(core.QgsProcessingException, match="Canceled"):
        run("suggestsamples", Recorder(cancel_at=50), **SQUARE)


@pytest.mark.parametrize("model", ["1 Gau(3000)", "1 Sph(5)"])
def test_extreme_models_still_give_distinct_sites_that_gain(run, model):
    sites, table = ranked(run("suggestsamples", COUNT=12, **{**SQUARE, "MODEL": model}))
    assert len(np.unique(sites, axis=0)) == 12 and (np.diff(table["criterion"]) <= 0).all()
    assert np.ptp(sites, axis=0).min() > 500


def test_candidates_on_a_line_stand_for_it_and_a_single_station_is_ranked(run):
    line = points(grid_points(np.arange(150) * 10, [5]))
    sites = ranked(run("suggestsamples", CANDIDATES=line, MODEL=MODEL, COUNT=3))[0]
    assert np.sort(sites[:, 0]) == pytest.approx([250, 745, 1240], abs=60)
    alone = run.table("suggestsamples", INPUT=points([[1, 1]]), CRITERION=2, **SQUARE)
    assert alone["rank"].tolist() == [1]
