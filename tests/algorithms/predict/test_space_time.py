"""The space-time algorithms, from layers to files."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from qgstat.algorithms.host.compatibility import HAS_TIMED_BANDS, make_field
from support.data import reference
from support.processing import (
    Recorder,
    band_names,
    box,
    cell_centers,
    columns,
    load,
    pixels,
    points,
    shapes,
)
from support.space_time import MODEL, R_MODELS, network, pm10

UTM = "EPSG:32632"
RASTER, FEATURES = "spacetimekriging", "spacetimekrigingatfeatures"


@pytest.fixture
def air():
    samples, dates = pm10()
    layer = points(samples.coordinates, UTM, pm10=samples.values, day=dates, **samples.covariates)
    return {"INPUT": layer, "FIELD": "pm10", "TIME_FIELD": "day"}


def records(write=lambda day: day.isoformat(), **settings):
    samples, steps = network(0, **{"stations": 12, "days": 15, **settings})
    days = [write(date(2020, 1, 1) + timedelta(step)) for step in steps.tolist()]
    layer = points(samples.coordinates, v=samples.values)
    layer.dataProvider().addAttributes([make_field("when", type(days[0]))])
    layer.updateFields()
    ids = [feature.id() for feature in layer.getFeatures()]
    layer.dataProvider().changeAttributeValues({k: {1: day} for k, day in zip(ids, days)})
    return {"INPUT": layer, "FIELD": "v", "TIME_FIELD": "when"}


@pytest.mark.parametrize(
    ("case", "given"),
    [
        ("default", {"TIME_LAGS": 3}),
        ("listed", {"TIME_LAGS": "0, 2, 7", "WIDTH": 7e4, "CUTOFF": 3e5}),
        ("trend", {"TIME_LAGS": "0:1", "BOUNDS": "1e5, 2e5, 3e5", "COVARIATE_FIELDS": ["height"]}),
    ],
)
def test_the_variogram_equals_that_of_r(run, air, case, given):
    found, expected = (
        run.table("spacetimevariogram", **air, **given),
        reference("space_time_variograms", case),
    )
    assert found["pairs"].tolist() == expected["pairs"].tolist()
    for name in ("distance", "time_lag", "gamma"):
        assert found[name] == pytest.approx(expected[name], rel=1e-9)


@pytest.mark.parametrize(
    ("case", "given"),
    [
        *((name, {"MODEL": model}) for name, model in R_MODELS.items()),
        *(
            (f"local_{name}", {"MODEL": model, "MAX_POINTS": 10})
            for name, model in R_MODELS.items()
        ),
        ("simple", {"MODEL": R_MODELS["sum_metric"], "MEAN": "18"}),
        ("drift", {"MODEL": R_MODELS["sum_metric"], "COVARIATE_FIELDS": ["height"]}),
    ],
)
def test_kriging_equals_that_of_r(run, air, case, given):
    expected = reference("space_time_kriging", case)
    places = np.column_stack([expected["x"], expected["y"]])
    locations = points(places, UTM, at=list(expected["time"]), height=expected["height"])
    found = run.table(FEATURES, LOCATIONS=locations, LOCATIONS_TIME_FIELD="at", **air, **given)
    assert found["pred"] == pytest.approx(expected["pred"], rel=1e-8)
    assert found["var"] == pytest.approx(expected["var"], rel=1e-8, abs=1e-8)


def test_a_variogram_is_fitted_saved_and_used(run, air):
    first = run(
        "spacetimevariogram",
        **air,
        TIME_UNIT=1,
        TIME_LAGS=4,
        REPORT=True,
        OUTPUT=str(run.folder / "lags.csv"),
    )
    assert set(columns(first["OUTPUT"])["time_lag"]) == {0, 24, 48, 72, 96}
    fit = run(
        "fitspacetime",
        INPUT=first["OUTPUT"],
        FAMILIES=[2],
        WEIGHTS=3,
        OUTPUT_MODEL=True,
        REPORT=True,
    )
    assert "speed=" in fit["FITTED_MODEL"] and fit["WEIGHTED_ERROR"] > 0
    assert all("<img" in Path(one["REPORT"]).read_text("utf-8") for one in (first, fit))
    given = {**air, "MODEL_FILE": fit["OUTPUT_MODEL"], "CELL_SIZE": 5e4}
    assert run(RASTER, **given, TIME_UNIT=1)["FITTED_MODEL"] == fit["FITTED_MODEL"]
    run.refused("times in hours", RASTER, **given)
    run.refused(
        "Space-time kriging",
        "kriging",
        INPUT=air["INPUT"],
        FIELD="pm10",
        MODEL_FILE=fit["OUTPUT_MODEL"],
    )
    run.refused("Fit space-time", "fitvariogram", INPUT=first["OUTPUT"])
    run.refused("not a space-time variogram", "fitspacetime", INPUT=air["INPUT"])


def test_the_raster_has_a_dated_band_for_each_time_and_equals_the_features(run):
    given = {
        **records(),
        "MODEL": MODEL,
        "TIMES": "2020-01-03 to 2020-01-07 by 2",
        "CONFIDENCE": 90,
        "THRESHOLD": 10,
    }
    outputs = dict.fromkeys(["OUTPUT_VARIANCE", "OUTPUT_LOWER", "OUTPUT_EXCEEDANCE"], True)
    found = run(RASTER, **given, **outputs, CELL_SIZE=200, DATA_TYPE=1)
    assert band_names(found["OUTPUT"]) == ["2020-01-03", "2020-01-05", "2020-01-07"]
    table = run.table(FEATURES, **given, LOCATIONS=points(cell_centers(found["OUTPUT"])))
    assert table["time"][:4].tolist() == [QDate(2020, 1, day) for day in (3, 5, 7, 3)]
    for output, field in zip(["OUTPUT", *outputs], ["pred", "var", "lower", "exceedance"]):
        assert pixels(found[output]).reshape(3, -1).T.ravel() == pytest.approx(table[field])


@pytest.mark.parametrize(
    ("times", "units", "values"),
    [
        ("2020-01-02, 2020-01-05", "days since 1970-01-01 00:00:00", [18263, 18266]),
        ("2020-01-02 06:00", "seconds since 1970-01-01 00:00:00", [1577944800]),
    ],
)
def test_netcdf_gets_a_time_axis(run, times, units, values):
    given = {**records(), "MODEL": MODEL, "TIMES": times, "CELL_SIZE": 200}
    path = run(RASTER, **given, OUTPUT=str(run.folder / "series.nc"))["OUTPUT"]
    assert pixels(path) == pytest.approx(run.raster(RASTER, **given), rel=1e-6)
    variable = gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER).GetRootGroup().OpenMDArray("v_prediction")
    axis = variable.GetDimensions()[0].GetIndexingVariable()
    assert (axis.GetName(), axis.GetUnit(), axis.ReadAsArray().tolist()) == ("time", units, values)


def test_all_kinds_of_time_field_give_one_result(run, tmp_path):
    given = {"MODEL": MODEL, "CELL_SIZE": 250}
    expected = run.raster(RASTER, **records(), **given)
    assert len(expected) == 15
    for write in (
        QDate,
        lambda day: QDateTime(QDate(day), QTime(0, 0)),
        lambda day: QDateTime(QDate(day), QTime(2, 0), Qt.TimeSpec.OffsetFromUTC, 7200),
        lambda day: day.strftime("%d.%m.%Y"),
        lambda day: float(day.day),
    ):
        assert run.raster(RASTER, **records(write), **given) == pytest.approx(expected)
    run.refused(
        "ambiguous", RASTER, **records(lambda day: day.strftime("%d/%m/%Y"), days=9), **given
    )


def test_the_maps_load_on_one_color_scale_and_play_through_time(run, qgis_new_project):
    layer = load(run, RASTER, **records(), MODEL=MODEL, CELL_SIZE=200)["v prediction"]
    values, renderer = pixels(layer.source()), layer.renderer()
    limits = renderer.classificationMin(), renderer.classificationMax()
    assert (
        values.min() - 1 < limits[0] <= values.min() < values.max() <= limits[1] < values.max() + 2
    )
    assert not run.feedback.warnings
    if HAS_TIMED_BANDS:
        start = QDateTime(QDate(2020, 1, 4), QTime(0, 0), Qt.TimeSpec.UTC)
        frame = core.QgsDateTimeRange(start, start.addDays(1), True, False)
        assert layer.temporalProperties().isActive()
        assert layer.temporalProperties().bandForTemporalRange(layer, frame) == 4


def test_polygons_get_a_series_that_plays_through_time(run, qgis_new_project):
    areas = shapes([box(0, 0, 300, 300), box(400, 400, 900, 700)], fid=[1, 2])
    given = {**records(), "MODEL": MODEL, "LOCATIONS": areas, "OUTPUT": str(run.folder / "a.gpkg")}
    layer = load(run, FEATURES, **given, TRANSFORM=1, REPORT=True)["v prediction"]
    assert layer.featureCount() == 30 and np.isfinite(columns(layer)["pred"]).all()
    start = QDateTime(QDate(2020, 1, 4), QTime(0, 0), Qt.TimeSpec.UTC)
    context = core.QgsVectorLayerTemporalContext()
    context.setLayer(layer)
    frame = core.QgsDateTimeRange(start, start.addDays(1), True, False)
    shown = layer.getFeatures(layer.temporalProperties().createFilterString(context, frame))
    assert [feature["time"] for feature in shown] == [start.date()] * 2


def test_the_defaults_choose_a_model_and_report_three_validations(run):
    given = records()
    found = run(RASTER, **given, CELL_SIZE=100, REPORT=True)
    page = Path(found["REPORT"]).read_text("utf-8")
    assert "time" in found["FITTED_MODEL"] and not run.feedback.warnings
    for words in ("Whole stations", "Single records", "Whole times", "product-sum", "Gräler"):
        assert words in page
    assert page.count("<img") == 4
    pooled = run(RASTER, **given, CELL_SIZE=100, METHOD=1, REPORT=True)
    assert "time" not in pooled["FITTED_MODEL"]
    assert "Whole times could not be hidden" in Path(pooled["REPORT"]).read_text("utf-8")


def test_what_is_skipped_or_merged_is_counted(run):
    days = ["2020-01-01", "2020-01-01", "2020-01-01", "2020-01-02", None]
    layer = points([[0, 0], [0, 0], [90, 0], [0, 0], [5, 5]], v=[1, 3, 5, 4, 9.0], day=days)
    given = {"INPUT": layer, "FIELD": "v", "TIME_FIELD": "day", "MODEL": MODEL, "LOCATIONS": layer}
    assert run.table(FEATURES, **given)["pred"] == pytest.approx([2, 2, 5, 4, np.nan], nan_ok=True)
    assert run.warned("1 sample", "no time") and run.warned("1 duplicate record", "2020-01-01")
    assert run.warned("empty at 1 location")
    run.refused("duplicate", FEATURES, **given, DUPLICATES=2)
    run.refused("Clear one", FEATURES, **given, TIMES="2020-01-01", LOCATIONS_TIME_FIELD="day")
    run.refused("at least 12", FEATURES, **{**given, "MODEL": ""})


def test_a_covariate_raster_and_a_mask_serve_every_time(run):
    samples, steps = network(0, 12, 6)
    slope = np.tile(np.arange(100.0), (100, 1))
    raster = run.write_raster(slope, (0, 10, 0, 1000, 0, -10))
    layer = points(samples.coordinates, v=samples.values + samples.coordinates[:, 0] // 10, t=steps)
    given = {"INPUT": layer, "FIELD": "v", "TIME_FIELD": "t", "MODEL": MODEL, "TEMPLATE": raster}
    found = run(
        RASTER,
        **given,
        COVARIATES=[raster],
        MASK=shapes([box(0, 0, 500, 1000)]),
        RADIUS=900,
        MIN_POINTS=2,
    )
    assert band_names(found["OUTPUT"])[1] == "time 1"
    left = pixels(found["OUTPUT"]) - slope
    assert np.isnan(left[..., 50:]).all() and np.abs(left[..., :50] - 10).max() < 4


def test_a_canceled_run_leaves_nothing(run):
    run.refused("Canceled", RASTER, feedback=Recorder(cancel_at=40), **records(), MODEL=MODEL)


def test_plain_kriging_points_here_when_it_averages_dates(run, air):
    given = {"FIELD": "pm10", "MODEL": "10 Exp(1e5)", "CELL_SIZE": 1e5}
    run("kriging", INPUT=air["INPUT"], **given)
    assert run.warned("averaged", "field day", "Space-time kriging")
    samples, _ = pm10()
    run("kriging", INPUT=points(samples.coordinates, UTM, pm10=samples.values), **given)
    assert not run.warned("Space-time")
