import html
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis import core

import qgstat.engine as qg
from support.data import Log, field
from support.processing import (
    band_names,
    box,
    cell_centers,
    columns,
    load,
    pixels,
    points,
    reproject,
    shapes,
)

PLACES, SCORES = field(0, 60)
ZINC, PH = np.exp(SCORES - 5), np.sin(PLACES[:, 0] / 300) + SCORES / 2
TRANSFORM = (0, 20, 0, 1000, 0, -20)


def survey(**more):
    return points(PLACES, zinc=ZINC, ph=PH, **more)


def fitted(values=ZINC):
    return qg.AutomaticMap().fit(qg.Samples(PLACES, values), feedback=Log())


def test_the_rasters_hold_the_engines_results(run):
    outputs = ("STDERR", "VARIANCE", "LOWER", "UPPER", "EXCEEDANCE", "QUANTILES")
    result = run(
        "automaticmap", INPUT=survey(), FIELDS=["zinc", "ph"], CELL_SIZE=50, DATA_TYPE=1,
        THRESHOLD=5, CONFIDENCE=80, QUANTILES="0.1, 0.5",
        **{f"OUTPUT_{name}": True for name in outputs},
    )  # fmt: skip
    asked = {"threshold": 5, "confidence": 0.8, "quantiles": [0.1, 0.5]}
    expected = fitted(PH).predict(cell_centers(result["OUTPUT"]), **asked)
    arrays = ("standard_errors", "variances", "lower", "upper", "exceedance")
    for name, array in zip(outputs, arrays):
        assert pixels(result[f"OUTPUT_{name}"])[1].ravel() == pytest.approx(
            getattr(expected, array)
        )
    assert pixels(result["OUTPUT"])[1].ravel() == pytest.approx(expected.values)
    assert pixels(result["OUTPUT_QUANTILES"])[2].ravel() == pytest.approx(expected.quantiles[:, 0])
    assert band_names(result["OUTPUT_QUANTILES"])[1:3] == ["zinc 50% quantile", "ph 10% quantile"]


def test_features_get_the_named_fields(run):
    given = {"INPUT": survey(), "QUANTILES": "0.025, 0.1", "THRESHOLD": 150}
    areas = shapes([box(0, 0, 300, 300), box(500, 500, 900, 700)])
    found = run.table("automaticmapatfeatures", FIELDS=["zinc"], LOCATIONS=areas, **given)
    assert list(found) == ["pred", "var", "exceedance", "q2_5", "q10"]
    assert (found["q2_5"] < found["q10"]).all()
    assert (found["q10"] < found["pred"]).all()
    sites = points([[100, 100], [900, 200]])
    found = run.table("automaticmapatfeatures", FIELDS=["zinc", "ph"], LOCATIONS=sites, **given)
    assert found["ph_pred"] == pytest.approx(fitted(PH).predict([[100, 100], [900, 200]]).values)
    assert found["ph_q10"].max() < 10 < found["zinc_q2_5"].max()
    assert not found["ph_exceedance"].any()


def test_each_field_loads_as_its_own_layer_and_an_unusable_one_costs_nothing(run, qgis_new_project):
    layer = survey(note=["dry"] * 60, flat=np.ones(60))
    fields = ["note", "zinc", "flat", "ph"]
    loaded = load(run, "automaticmap", INPUT=layer, FIELDS=fields, CELL_SIZE=50, OUTPUT_STDERR=True)
    tree = [node.name() for node in core.QgsProject.instance().layerTreeRoot().findLayers()]
    assert tree == ["zinc prediction", "ph prediction", "zinc standard error", "ph standard error"]
    assert loaded["ph prediction"].renderer().band() == 2
    assert loaded["ph prediction"].renderer().classificationMax() < 10
    assert run.warned("note is left out", "holds text")
    assert run.warned("flat is left out", "constant")
    run.refused("flat is constant", "automaticmap", INPUT=layer, FIELDS=["note", "flat"])


def test_contours_lie_on_their_levels(run):
    result = run(
        "automaticmap", INPUT=survey(), FIELDS=["ph"], CELL_SIZE=10, CONTOUR_INTERVAL=0.5,
        OUTPUT_CONTOURS=True,
    )  # fmt: skip
    lines, engine = list(result["OUTPUT_CONTOURS"].getFeatures()), fitted(PH)
    assert {line["level"] for line in lines} == {5, 5.5, 6}
    for line in lines:
        vertices = [(vertex.x(), vertex.y()) for vertex in line.geometry().vertices()]
        assert line["level"] % 0.5 == 0
        assert np.median(engine.predict(vertices).values) == pytest.approx(line["level"], abs=0.03)
    given = {"INPUT": survey(), "FIELDS": ["ph"], "CELL_SIZE": 50, "OUTPUT_CONTOURS": True}
    run.refused("over 1,000 levels", "automaticmap", CONTOUR_INTERVAL=1e-5, **given)


def test_longitude_and_latitude_are_mapped_in_their_utm_zone(run):
    degrees = reproject(PLACES * 10 + (500_000, 6_200_000), "EPSG:32733", "EPSG:4326")
    given = {"INPUT": points(degrees, "EPSG:4326", v=PH), "FIELDS": ["v"]}
    raster = gdal.Open(run("automaticmap", CELL_SIZE=500, **given)["OUTPUT"])
    assert raster.GetSpatialRef().GetAuthorityCode(None) == "32733"
    assert raster.GetGeoTransform()[1] == 500
    run.refused("looks like degrees", "automaticmap", CELL_SIZE=0.01, **given)
    raster = gdal.Open(
        run("automaticmap", CELL_SIZE=0.01, TARGET_CRS="EPSG:4326", **given)["OUTPUT"]
    )
    assert raster.GetSpatialRef().IsGeographic()
    wide = points(PLACES / 50, "EPSG:4326", v=PH)
    raster = gdal.Open(run("automaticmap", INPUT=wide, FIELDS=["v"], CELL_SIZE=1)["OUTPUT"])
    assert raster.GetSpatialRef().IsGeographic()


def test_the_report_opens_with_the_map_and_weighs_the_covariates(run):
    height = np.random.default_rng(0).normal(size=(50, 50))
    at_samples = height[
        49 - (PLACES[:, 1] // 20).astype(np.intp), (PLACES[:, 0] // 20).astype(np.intp)
    ]
    corner = np.where(np.arange(50) < 10, height.T, np.nan)
    rasters = [run.write_raster(one, TRANSFORM) for one in (height, height.T, corner)]
    layer = points(PLACES, v=SCORES + 3 * at_samples)
    result = run(
        "automaticmap", INPUT=layer, FIELDS=["v"], COVARIATES=rasters, CELL_SIZE=40, REPORT=True
    )
    assert run.said("Read 60 samples")
    assert run.warned("so it is left out")
    text = html.unescape(Path(result["REPORT"]).read_text("utf-8"))
    marks = ["<img", "How far to trust it", "What would improve it", "straight", "not used", "CRPS"]
    assert sorted(marks, key=text.index) == marks
    assert not run.warned("could not")


@pytest.mark.parametrize("algorithm", ["automaticmap", "crossvalidation"])
def test_parts_keep_their_samples_where_a_covariate_has_a_gap(run, algorithm):
    corner = run.write_raster(np.where(np.arange(50) < 10, np.eye(50), np.nan), TRANSFORM)
    sand = 100 / (1 + np.exp(10 - SCORES))
    layer = points(PLACES, sand=sand, rest=100 - sand)
    more = {"CELL_SIZE": 200} if algorithm == "automaticmap" else {"METHOD": 3, "REFIT": False}
    run(algorithm, INPUT=layer, FIELDS=["sand", "rest"], KIND=1, COVARIATES=[corner], **more)
    assert run.said("Read 60 samples") and run.warned("so it is left out")


def test_kinds_bounds_and_limits_reach_the_engine(run, monkeypatch):
    # Each fold of a report's validation makes every choice again.
    monkeypatch.setattr("qgstat.engine.pipeline.map_validation._FEWER_FOLDS", 2)
    given = {"CELL_SIZE": 100, "REPORT": True}
    sand = 100 / (1 + np.exp(10 - SCORES))
    layer = points(PLACES, sand=sand, rest=100 - sand, wind=30 * (SCORES - 10) % 360)
    parts = run.raster("automaticmap", INPUT=layer, FIELDS=["sand", "rest"], KIND=1, **given)
    assert parts.sum(axis=0) == pytest.approx(100)
    wind = run.raster("automaticmap", INPUT=layer, FIELDS=["wind"], KIND=2, **given)
    assert np.cos(np.radians(wind)).min() > 0
    texts = ["<100" if value < 100 else f"{value:.1f}" for value in ZINC]
    low = run.raster(
        "automaticmap", INPUT=points(PLACES, v=texts), FIELDS=["v"], MINIMUM=20, **given
    )
    assert 20 <= low.min() < 100
    assert not run.warned("could not")
    run.refused("beyond .*MAXIMUM", "automaticmap", INPUT=layer, FIELDS=["sand"], MAXIMUM=1)
    run.refused(
        "not above or below", "automaticmap", INPUT=layer, FIELDS=["wind"], KIND=2, THRESHOLD=9
    )
    run.refused("between 0 and 1", "automaticmap", INPUT=layer, FIELDS=["sand"], QUANTILES="5, 95")


def test_each_row_of_a_comparison_is_repeated_by_its_settings(run):
    places, scores = field(1, 130)
    height = np.random.default_rng(0).normal(size=130)
    values = np.exp(scores - 10 + height)
    known, test = (
        points(places[r], v=values[r], h=height[r]) for r in (slice(60), slice(60, None))
    )
    result = run(
        "comparemethods", INPUT=known, FIELD="v", TEST=test, COVARIATE_FIELDS=["h"], REPORT=True
    )
    table = columns(result["OUTPUT"])
    assert len(table["method"]) == 13
    assert result["BEST"] == table["method"][0]
    assert "covariates" in result["BEST"] or result["BEST"] == "Automatic map"
    assert (np.diff(table["rmse"]) >= 0).all()
    for row, (algorithm, settings) in enumerate(zip(table["algorithm"], table["settings"])):
        given = dict(word.split("=") for word in (settings or "").split())
        given = {key: int(value) if value.isdigit() else value for key, value in given.items()}
        given["FIELDS" if "automatic" in algorithm else "FIELD"] = "v"
        name = algorithm.removeprefix("qgstat:") + "atfeatures"
        errors = values[60:] - run.table(name, INPUT=known, LOCATIONS=test, **given)["pred"]
        assert table["rmse"][row] == pytest.approx(np.mean(errors**2) ** 0.5), algorithm
        assert table["bias"][row] == pytest.approx(errors.mean())
    assert not run.warned("could not")


def test_a_comparison_hides_the_same_samples_as_cross_validation(run):
    given = {"INPUT": survey(), "FOLDS": 4, "SEED": 3, "FOLD_TYPE": 0}
    table = run.table("comparemethods", FIELD="ph", METHODS=[0, 2, 5], **given)
    assert list(table["method"][-1:]) == ["Mean"]
    assert list(table["verdict"][[0, -1]]) == ["best", "clearly worse"]
    row = list(table["method"]).index("Inverse distance")
    assert table["rmse"][row] == pytest.approx(
        run("crossvalidation", FIELDS=["ph"], METHOD=1, **given)["RMSE"]
    )
    assert table["crps"][row] == pytest.approx(table["mae"][row])
    assert np.isnan(table["coverage"][row])
    run.refused("give the .*COVARIATES", "comparemethods", FIELD="ph", METHODS=[10], **given)
