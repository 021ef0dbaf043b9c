"""The Explore and Variogram algorithms."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from scipy import stats

from qgstat.engine import Samples, parse_model, sample_variogram
from qgstat.engine.data.transforms import NormalScores
from qgstat.engine.variogram.notation import parse_models
from support import twins
from support.data import MEUSE, MEUSE_DIST, SPH, field, meuse
from support.processing import box, cell_centers, columns, pixels, points, shapes

PLACES, VALUES = field(0, 60)
SAMPLES = {"FIELD": "z"}
FIRST, SECOND = np.triu_indices(60, 1)
HALF_SQUARES = (VALUES[FIRST] - VALUES[SECOND]) ** 2 / 2


def figures(results):
    return Path(results["REPORT"]).read_text().count("<img")


def test_nulls_in_different_rows_use_each_variables_own_samples(run):
    results = run("samplevariogram", INPUT=MEUSE, FIELDS=["zinc", "om"], CUTOFF=900, REPORT=True)
    found, (places, data) = columns(results["OUTPUT"]), meuse()
    known = np.isfinite(data["om"])
    assert list(found)[:8] == [
        "variable1",
        "variable2",
        "direction",
        "lag_from",
        "lag_to",
        "pairs",
        "distance",
        "gamma",
    ]
    pairs = {
        key: found["pairs"][(found["variable1"] == key[0]) & (found["variable2"] == key[1])].sum()
        for key in [("zinc", "zinc"), ("om", "om"), ("zinc", "om")]
    }
    within = np.triu(np.linalg.norm(places[:, None] - places, axis=2) <= 900, 1)
    assert list(pairs.values()) == [
        within.sum(),
        within[known][:, known].sum(),
        2 * within[known][:, known].sum(),
    ]
    assert figures(results) == 1 and run.said("153 shared sites")


@pytest.mark.parametrize("kind", ["weighted", "generalized"])
def test_weighted_and_generalized_residuals(run, kind):
    noise, model = np.linspace(0.2, 3, 60), "0.1 Nug(0) + 1 Exp(100)"
    more = {"ERROR_FIELD": "noise"} if kind == "weighted" else {"RESIDUALS": 1, "MODEL": model}
    found = run.table(
        "samplevariogram",
        INPUT=points(PLACES, z=VALUES, noise=noise),
        FIELDS=["z"],
        TREND_DEGREE=1,
        **more,
    )
    weights = np.linalg.inv(
        np.diag(noise)
        if kind == "weighted"
        else twins.covariance(parse_model(model), PLACES, PLACES)
    )
    design = np.column_stack([np.ones(60), PLACES])
    residuals = VALUES - design @ np.linalg.solve(
        design.T @ weights @ design, design.T @ weights @ VALUES
    )
    assert found["gamma"] == pytest.approx(sample_variogram(Samples(PLACES, residuals)).gamma)


def test_raw_values_give_an_uncentered_covariogram(run):
    found = run.table(
        "samplevariogram", INPUT=points(PLACES, z=VALUES), FIELDS=["z"], RESIDUALS=2, ESTIMATOR=2
    )
    assert found["gamma"][0] == pytest.approx(np.mean(VALUES**2))


def test_a_vertical_variogram_pairs_samples_in_one_borehole(run):
    places = np.array([[x, 0, z] for x in (0, 50) for z in range(5)], dtype=float)
    found = run.table(
        "samplevariogram",
        INPUT=points(places, z=places[:, 2]),
        FIELDS=["z"],
        USE_Z=True,
        DIP="90",
        CUTOFF=60,
        WIDTH=1,
    )
    assert found["pairs"].tolist() == [8, 6, 4, 2] and found["gamma"] == pytest.approx(
        [0.5, 2, 4.5, 8]
    )


def test_the_cloud_links_each_pair_to_its_features(run):
    results = run(
        "variogramcloud", INPUT=points(PLACES, z=VALUES), CUTOFF=200, REPORT=True, **SAMPLES
    )
    found, near = (
        columns(results["OUTPUT"]),
        np.linalg.norm(PLACES[FIRST] - PLACES[SECOND], axis=1) <= 200,
    )
    assert (found["fid1"] - 1).tolist() == FIRST[near].tolist() and (
        found["fid2"] - 1
    ).tolist() == SECOND[near].tolist()
    assert found["gamma"] == pytest.approx(HALF_SQUARES[near])
    assert [f.geometry().length() for f in results["OUTPUT"].getFeatures()] == pytest.approx(
        found["distance"]
    )
    assert figures(results) == 1


def test_the_variogram_map_bins_each_pair_both_ways(run):
    results = run(
        "variogrammap",
        INPUT=points(PLACES, z=VALUES),
        CUTOFF=300,
        WIDTH=100,
        REPORT=True,
        **SAMPLES,
    )
    gamma, pairs = pixels(results["OUTPUT"]).reshape(2, -1)
    vectors = np.vstack([PLACES[FIRST] - PLACES[SECOND], PLACES[SECOND] - PLACES[FIRST]])
    members = [
        (np.abs(vectors - center) < 50).all(axis=1) for center in cell_centers(results["OUTPUT"])
    ]
    assert gdal.Open(results["OUTPUT"]).GetGeoTransform() == (-350, 100, 0, 350, 0, -100)
    assert pairs.tolist() == [member.sum() for member in members]
    assert gamma == pytest.approx(
        [np.tile(HALF_SQUARES, 2)[member].mean() for member in members], rel=1e-6
    )
    assert figures(results) == 1


def test_the_raster_variogram_equals_that_of_its_points(run):
    values, given = pixels(MEUSE_DIST).ravel(), {"DIRECTIONS": "0, 45, 90, 135"}
    layer = points(cell_centers(MEUSE_DIST)[np.isfinite(values)], z=values[np.isfinite(values)])
    found, expected = (
        run.table("rastervariogram", INPUT=MEUSE_DIST, **given),
        run.table("samplevariogram", INPUT=layer, FIELDS=["z"], **given),
    )
    assert found["pairs"].tolist() == expected["pairs"].tolist() and found[
        "gamma"
    ] == pytest.approx(expected["gamma"])


@pytest.mark.parametrize("extension", ["csv", "gpkg", "shp", "xlsx"])
def test_a_saved_table_fits_like_one_in_memory(run, tmp_path, extension):
    given = {"INPUT": MEUSE, "FIELDS": ["zinc"], "TRANSFORM": 1, "DIRECTIONS": "0, 45, 90, 135"}
    tables = [
        run("samplevariogram", OUTPUT=out, **given)["OUTPUT"]
        for out in (True, str(tmp_path / f"lags.{extension}"))
    ]
    memory, saved = (
        run("fitvariogram", INPUT=table, MODEL="Nug + Sph", FIT_ANISOTROPY=True) for table in tables
    )
    assert parse_model(saved["FITTED_MODEL"]).text(5) == parse_model(memory["FITTED_MODEL"]).text(5)
    assert 20 < parse_model(saved["FITTED_MODEL"]).structures[1].anisotropy.angle < 50


def test_the_best_of_several_types_wins(run):
    table = run("samplevariogram", INPUT=MEUSE, FIELDS=["lead"], TRANSFORM=1)["OUTPUT"]
    results = run("fitvariogram", INPUT=table, MODEL_TYPES=[0, 1, 2], REPORT=True)
    errors = [
        run("fitvariogram", INPUT=table, MODEL=f"Nug + {code}")["WEIGHTED_ERROR"]
        for code in ("Sph", "Exp", "Gau")
    ]
    assert results["WEIGHTED_ERROR"] == min(errors) and figures(results) == 1
    run.refused("not a sample variogram table", "fitvariogram", INPUT=MEUSE)


def test_several_variables_are_fitted_apart_or_together(run):
    table = run("samplevariogram", INPUT=MEUSE, FIELDS=["zinc", "elev", "om"])["OUTPUT"]
    assert not parse_models(run("fitvariogram", INPUT=table)["FITTED_MODEL"]).has_cross_models
    results = run("fitlmc", INPUT=table, REPORT=True, OUTPUT_MODEL=True)
    found = run.raster(
        "cokriging",
        INPUT=MEUSE,
        FIELDS=["om", "zinc"],
        MODEL_FILE=results["OUTPUT_MODEL"],
        CELL_SIZE=900,
    )
    assert np.isfinite(found).all() and figures(results) == 1


def test_reml_without_a_model_is_the_automatic_model(run):
    given = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1}
    assert (
        run("fitreml", REPORT=True, **given)["FITTED_MODEL"]
        == run("kriging", CELL_SIZE=900, **given)["FITTED_MODEL"]
    )
    fixed, free = (
        run("fitreml", MODEL=SPH, FIT_RANGES=ranges, **given)["LOG_LIKELIHOOD"]
        for ranges in (False, True)
    )
    assert free > fixed


def test_a_models_table(run):
    results = run(
        "variogramtable", MODEL="1 Nug(0) + 2 Sph(100, 90, 0.5)", CUTOFF=100, WIDTH=50, REPORT=True
    )
    found = columns(results["OUTPUT"])
    assert found["direction"].tolist() == [90] * 3 + [0] * 3 and found["gamma"] == pytest.approx(
        [0, 2.375, 3, 0, 3, 3]
    )
    assert run.table(
        "variogramtable", MODEL="1 Nug(0) + 2 Sph(100)", DISTANCES="0, 50", COVARIANCE=True
    )["gamma"] == pytest.approx([3, 0.625])
    assert figures(results) == 1
    run.refused("no sill", "variogramtable", MODEL="1 Pow(1)", CUTOFF=5, COVARIANCE=True)


def test_describe(run):
    results, zinc = (
        run("describe", INPUT=MEUSE, FIELD="zinc", REPORT=True, OUTPUT=True),
        meuse()[1]["zinc"],
    )
    expected = [155, zinc.mean(), zinc.std(ddof=1), np.quantile(zinc, 0.25), stats.skew(zinc)]
    assert [
        results[key]
        for key in ("COUNT", "MEAN", "STANDARD_DEVIATION", "FIRST_QUARTILE", "SKEWNESS")
    ] == pytest.approx(expected)
    assert "log transform" in results["ADVICE"] and figures(results) == 3
    assert "no transform" in run("describe", INPUT=points(PLACES, z=VALUES), **SAMPLES)["ADVICE"]
    assert (
        "normal score"
        in run("describe", INPUT=points(PLACES, z=np.exp(2 * VALUES) - 1e9), **SAMPLES)["ADVICE"]
    )


def test_coincident_points(run):
    layer = points([[0, 0], [5, 5], [0, 0], [5, 5.1], [9, 9], [0, 0]], n=range(6))
    results = run("coincidentpoints", INPUT=layer, OUTPUT_PAIRS=True)
    assert columns(results["OUTPUT"])["n"].tolist() == [0, 2, 5] and columns(
        results["OUTPUT_PAIRS"]
    )["fid2"].tolist() == [3, 6, 6]
    assert run.table("coincidentpoints", INPUT=layer, TOLERANCE=0.2)["group"].tolist() == [
        1,
        2,
        1,
        2,
        1,
    ]
    assert run("coincidentpoints", INPUT=MEUSE)["PAIRS"] == 0


def test_point_in_polygon_labels_the_layer_and_polygon(run):
    layers = [shapes([box(0, 0, 2, 2), box(1, 1, 4, 4)]), shapes(["LineString (0 0, 9 0, 9 9)"])]
    found = run.table(
        "pointinpolygon", INPUT=points([[1.5, 1.5], [4, 3], [8, 1], [1, 8]]), POLYGONS=layers
    )
    assert np.array_equal(
        [found["layer"], found["polygon"]], [[0, 0, 1, np.nan], [0, 1, 0, np.nan]], equal_nan=True
    )


def test_normal_scores_and_the_way_back(run, tmp_path):
    results = run(
        "normalscores", INPUT=MEUSE, FIELD="om", OUTPUT_TABLE=str(tmp_path / "scores.csv")
    )
    found, table = columns(results["OUTPUT"]), results["OUTPUT_TABLE"]
    known = np.isfinite(found["om"])
    assert found["score"][known] == pytest.approx(
        stats.norm.ppf((stats.rankdata(found["om"][known]) - 0.5) / 153)
    )
    back = run.table(
        "backtransform", INPUT=results["OUTPUT"], FIELD="score", SCORE_TABLE=table, OUTPUT=True
    )
    assert back["score_back"] == pytest.approx(found["om"], nan_ok=True)
    raster = run.write_raster(np.array([[found["score"][0], np.nan, 9.0]]), (0, 1, 0, 0, 0, -1))
    path = run("backtransform", RASTER=raster, SCORE_TABLE=table, OUTPUT_RASTER=True)[
        "OUTPUT_RASTER"
    ]
    farthest = NormalScores.of(found["om"][known]).inverse(np.array(9.0))
    assert pixels(path)[0] == pytest.approx([13.6, np.nan, farthest], nan_ok=True)
    assert farthest > 17 and run.warned("1 scores lie beyond")


def test_a_variance_turns_the_median_into_the_mean(run):
    layer = points([[0, 0]], pred=[1.0], var=[0.5])
    assert run.table(
        "backtransform", INPUT=layer, FIELD="pred", VARIANCE_FIELD="var", TRANSFORM=1, OUTPUT=True
    )["pred_back"] == pytest.approx([np.exp(1.25)])
