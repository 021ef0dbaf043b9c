"""Kriging as a user meets it: defaults, grids, outputs and reports."""

import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis import core

from qgstat.engine import Samples, krige, parse_model
from qgstat.engine.data.variable import Variable
from qgstat.engine.variogram.notation import parse_models
from support import twins
from support.data import (
    MEUSE,
    MEUSE_AREA,
    MEUSE_DIST,
    SPH,
    Log,
    field,
    grid_points,
    log_metal,
    meuse,
)
from support.processing import band_names, box, cell_centers, columns, pixels, points, shapes

ZINC = {"INPUT": MEUSE, "FIELD": "zinc"}
LOG_ZINC = {**ZINC, "TRANSFORM": 1, "BACK_TRANSFORM": False, "MODEL": SPH}
MODEL = "0.1 Nug(0) + 0.9 Exp(100)"
PLACES, VALUES = field(0)
SITES = grid_points([130, 480, 910], [90, 520, 870])


def test_input_and_field_alone_give_a_map_that_can_be_repeated(run):
    first = run("kriging", REPORT=True, OUTPUT_MODEL=True, **ZINC)
    assert run.said("Automatic model") and run.said("CELL_SIZE = 10") and run.said("MAX_POINTS = 0")
    assert run.feedback.steps == sorted(run.feedback.steps) and run.feedback.steps[-1] == 100
    assert set(first) == {"OUTPUT", "REPORT", "OUTPUT_MODEL", "FITTED_MODEL"}
    assert np.isfinite(pixels(first["OUTPUT"])).all()
    for model in ({"MODEL": first["FITTED_MODEL"]}, {"MODEL_FILE": first["OUTPUT_MODEL"]}):
        assert np.array_equal(
            pixels(run("kriging", **ZINC, **model)["OUTPUT"]), pixels(first["OUTPUT"])
        )
    page = Path(first["REPORT"]).read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Maps",
        "Cross validation",
        "Variogram",
        "Methods",
        "This run",
    ]
    assert page.count("data:image/png") == 3 and first["FITTED_MODEL"] in page


def test_many_samples_get_a_logged_local_neighborhood(run):
    places = np.random.default_rng(0).random((1200, 2)) * 1000
    given = {
        "INPUT": points(places, z=np.sin(places[:, 0] / 90)),
        "FIELD": "z",
        "MODEL": MODEL,
        "CELL_SIZE": 100,
    }
    chosen = run.raster("kriging", **given)
    assert run.said("blended patches", "To repeat this", "search parameters unset")
    assert np.allclose(chosen, run.raster("kriging", MAX_POINTS=0, **given), atol=0.01)
    ruled = run.raster("kriging", MIN_POINTS=3, **given)
    assert run.said("MAX_POINTS = 40")
    assert np.array_equal(ruled, run.raster("kriging", MAX_POINTS=40, **given))


def test_model_types_alone_are_fitted(run):
    fitted = run(
        "kriging", INPUT=MEUSE, FIELD="lead", TRANSFORM=1, MODEL="Nug + Sph", CELL_SIZE=500
    )["FITTED_MODEL"]
    assert parse_model(fitted).text(4) == "0.05156 Nug(0) + 0.5153 Sph(965.2)"


def test_every_tile_holds_the_values_of_its_cell_centers(run):
    results = run(
        "kriging",
        CELL_SIZE=15,
        MASK=MEUSE_AREA,
        OUTPUT_VARIANCE=True,
        OUTPUT_STDERR=True,
        MAX_POINTS=9,
        **LOG_ZINC,
    )
    values, centers = pixels(results["OUTPUT"]).ravel(), cell_centers(results["OUTPUT"])
    area = next(core.QgsVectorLayer(MEUSE_AREA).getFeatures()).geometry()
    some = np.arange(0, len(values), 37)
    assert np.isfinite(values[some]).tolist() == [
        area.intersects(core.QgsGeometry.fromPointXY(core.QgsPointXY(*p))) for p in centers[some]
    ]
    some = some[np.isfinite(values[some])]
    expected = run.table(
        "krigingatfeatures", LOCATIONS=points(centers[some]), MAX_POINTS=9, **LOG_ZINC
    )
    assert values[some] == pytest.approx(expected["pred"], rel=1e-6)
    assert pixels(results["OUTPUT_VARIANCE"]).ravel()[some] == pytest.approx(
        expected["var"], rel=1e-6
    )
    assert pixels(results["OUTPUT_STDERR"]).ravel()[some] ** 2 == pytest.approx(
        expected["var"], rel=1e-6
    )


def test_a_grid_by_size_with_its_own_nodata_and_precision(run):
    path = run(
        "kriging",
        EXTENT="179000,181000,330000,333000",
        COLUMNS=8,
        ROWS=5,
        NODATA=-1,
        DATA_TYPE=1,
        RADIUS=100,
        **LOG_ZINC,
    )["OUTPUT"]
    dataset = gdal.Open(path)
    assert dataset.GetGeoTransform() == (179000, 250, 0, 333000, 0, -600)
    assert dataset.ReadAsArray().dtype == np.float64 and (dataset.ReadAsArray() == -1).any()
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == "28992"


def test_a_prediction_equal_to_nodata_stays_a_value(run):
    values = run.raster(
        "kriging",
        INPUT=points(PLACES, z=0 * VALUES),
        FIELD="z",
        MODEL=MODEL,
        CELL_SIZE=500,
        NODATA=0,
    )
    assert values == pytest.approx(0)


def test_bands_say_their_scale(run):
    given = {
        **LOG_ZINC,
        "CELL_SIZE": 500,
        "OUTPUT_UPPER": True,
        "OUTPUT_EXCEEDANCE": True,
        "THRESHOLD": 500,
    }
    logged, plain = run("kriging", **given), run("kriging", **{**given, "BACK_TRANSFORM": True})
    names = [
        band_names(r[key])[0]
        for r in (logged, plain)
        for key in ("OUTPUT", "OUTPUT_UPPER", "OUTPUT_EXCEEDANCE")
    ]
    assert names == [
        "log(zinc) prediction",
        "log(zinc) upper 95% limit",
        "P(zinc > 500)",
        "zinc prediction",
        "zinc upper 95% limit",
        "P(zinc > 500)",
    ]
    assert pixels(plain["OUTPUT_UPPER"]) == pytest.approx(
        np.exp(pixels(logged["OUTPUT_UPPER"])), rel=1e-5
    )


def test_the_lognormal_mean_has_the_lagrange_term(run):
    given = {**ZINC, "TRANSFORM": 1, "MODEL": SPH}
    logs = run("krigingweights", LOCATION="181000,330000", **given)
    found = run.table(
        "krigingatfeatures",
        LOCATIONS=points([[181000, 330000]]),
        CONFIDENCE=90,
        THRESHOLD=np.exp(logs["PREDICTION"]).item(),
        **given,
    )
    assert found["pred"] == pytest.approx(
        np.exp(logs["PREDICTION"] + logs["VARIANCE"] / 2 - logs["LAGRANGE"])
    )
    assert found["lower"] == pytest.approx(
        np.exp(logs["PREDICTION"] - 1.6448536 * logs["VARIANCE"] ** 0.5)
    )
    assert found["exceedance"] == pytest.approx(0.5)


@pytest.mark.parametrize("transform", [1, 2, 3])
def test_samples_come_back_through_any_transform(run, transform):
    found = run.table("krigingatfeatures", LOCATIONS=MEUSE, TRANSFORM=transform, **ZINC)
    assert found["pred"] == pytest.approx(found["zinc"], rel=1e-8)


def test_cell_blocks_equal_blocks_of_the_cell_size(run):
    given = {**LOG_ZINC, "CELL_SIZE": 400}
    cells = run.raster("kriging", BLOCK_CELLS=True, **given)
    assert cells == pytest.approx(run.raster("kriging", BLOCK_X=400, BLOCK_Y=400, **given))
    assert cells == pytest.approx(
        run.raster("kriging", BLOCK_SHAPE=shapes([box(-200, -200, 200, 200)]), **given), abs=0.06
    )


def test_a_weighted_shape_is_the_weighted_mean_of_its_points(run):
    offsets, weights = np.array([[-30, 0], [40, 10], [0, 50.0]]), np.array([1, 2, 5.0])
    given = {"INPUT": points(PLACES, z=VALUES), "FIELD": "z", "MODEL": MODEL}
    block = run.table(
        "krigingatfeatures",
        LOCATIONS=points(SITES[:1]),
        BLOCK_SHAPE=points(offsets, w=weights),
        BLOCK_WEIGHT_FIELD="w",
        **given,
    )
    assert block["pred"] == pytest.approx(
        run.table("krigingatfeatures", LOCATIONS=points(SITES[0] + offsets), **given)["pred"]
        @ weights
        / 8
    )


def test_a_polygon_gets_its_average_with_holes_and_parts(run):
    wkt = (
        "MultiPolygon (((100 100, 400 100, 400 400, 100 400, 100 100), (150 150, 300 150, 300 300, "
        "150 300, 150 150)), ((700 700, 800 700, 800 900, 700 900, 700 700)))"
    )
    layer, outline = shapes([wkt, None], code=["a", "b"]), core.QgsGeometry.fromWkt(wkt)
    found = run.table(
        "krigingatfeatures", INPUT=points(PLACES, z=VALUES), FIELD="z", MODEL=MODEL, LOCATIONS=layer
    )
    lattice = grid_points(*[np.arange(105, 900, 10)] * 2)
    inside = lattice[[outline.contains(core.QgsPointXY(*p)) for p in lattice]]
    block = (inside, np.full(len(inside), 1 / len(inside)))
    mean, variance, _ = twins.krige(
        [Variable(Samples(PLACES, VALUES))],
        parse_models(MODEL).select(["value"]),
        [np.arange(80)],
        [block],
    )
    assert (found["pred"][0], found["var"][0]) == (
        pytest.approx(mean[0], abs=0.01),
        pytest.approx(variance[0, 0], rel=0.04),
    )
    assert (
        np.isnan(found["pred"][1])
        and found["code"].tolist() == ["a", "b"]
        and run.warned("1 of 2 locations")
    )


def test_a_3d_raster_has_a_band_for_each_level(run):
    places, values = field(1, dimensions=3)
    given = {"FIELD": "z", "MODEL": MODEL, "CELL_SIZE": 400, "Z_LEVELS": "100, 650", "DATA_TYPE": 1}
    path = run("kriging", INPUT=points(places, z=values), USE_Z=True, **given)["OUTPUT"]
    assert band_names(path) == ["z prediction at z = 100", "z prediction at z = 650"]
    centers = cell_centers(path)
    expected = krige(
        Samples(places, values), np.column_stack([centers, np.full(len(centers), 650)]), MODEL
    ).values
    assert pixels(path)[1].ravel() == pytest.approx(expected)
    flat = points(places[:, :2], z=values, depth=places[:, 2])
    assert np.array_equal(run.raster("kriging", INPUT=flat, Z_FIELD="depth", **given), pixels(path))
    run.refused("Z_LEVELS", "kriging", INPUT=flat, FIELD="z", Z_FIELD="depth")


def test_drift_from_a_raster_equals_drift_from_its_values(run):
    path = run("kriging", COVARIATES=[MEUSE_DIST], TEMPLATE=MEUSE_DIST, DATA_TYPE=1, **LOG_ZINC)[
        "OUTPUT"
    ]
    raster, centers, samples = pixels(MEUSE_DIST), cell_centers(path), log_metal()
    west, size, _, north, _, _ = gdal.Open(MEUSE_DIST).GetGeoTransform()
    column, row = (((samples.coordinates - (west, north)) * (1, -1)) // size).astype(int).T
    known = np.flatnonzero(np.isfinite(raster))[::97]
    layer = points(samples.coordinates, z=samples.values, d=raster[row, column])
    given = {"INPUT": layer, "FIELD": "z", "MODEL": SPH, "COVARIATE_FIELDS": ["d"]}
    expected = run.table(
        "krigingatfeatures", LOCATIONS=points(centers[known], d=raster.ravel()[known]), **given
    )
    assert pixels(path).ravel()[known] == pytest.approx(expected["pred"])
    assert run.raster(
        "kriging", COVARIATES=[MEUSE_DIST], TEMPLATE=MEUSE_DIST, **given
    ) == pytest.approx(pixels(path), nan_ok=True)
    run.refused("not known at the targets", "kriging", **given)


def test_a_class_that_is_absent_nearby_matters_only_to_its_own_targets(run):
    kinds = np.where(PLACES[:, 0] < 500, "clay", "sand")
    sites = points(
        [[50, 500], [950, 500], [50, 500], [50, 500]], soil=["clay", "sand", "sand", "peat"]
    )
    given = {
        "INPUT": points(PLACES, z=VALUES, soil=kinds),
        "FIELD": "z",
        "MODEL": MODEL,
        "MAX_POINTS": 8,
        "LOCATIONS": sites,
    }
    found = run.table("krigingatfeatures", COVARIATE_FIELDS=["soil"], **given)["pred"]
    assert (
        np.isnan(found[2:]).all()
        and run.warned("class that no sample has")
        and run.warned("singular")
    )
    assert found[:2] == pytest.approx(run.table("krigingatfeatures", **given)["pred"][:2])


def test_the_gls_coefficients_and_their_errors(run):
    places, data = meuse()
    results = run(
        "kriging",
        COVARIATES=[],
        TREND_TERMS="x, y, xy",
        CELL_SIZE=900,
        OUTPUT_COEFFICIENTS=True,
        **LOG_ZINC,
    )
    found, (x, y) = columns(results["OUTPUT_COEFFICIENTS"]), places.T
    whiten = np.linalg.inv(np.linalg.cholesky(twins.covariance(parse_model(SPH), places, places)))
    scales = np.array([1, 1e5, 1e5, 1e10])
    inverse = (
        np.linalg.pinv(whiten @ np.column_stack([x**0, x, y, x * y]) / scales) / scales[:, None]
    )
    assert found["term"].tolist() == ["intercept", "x", "y", "xy"]
    assert found["estimate"] == pytest.approx(inverse @ whiten @ np.log(data["zinc"]), rel=1e-7)
    assert found["std_error"] == pytest.approx(np.linalg.norm(inverse, axis=1), rel=1e-7)


@pytest.mark.parametrize("as_raster", [False, True])
def test_each_stratum_has_its_own_samples_and_model(run, as_raster):
    strata = {
        "STRATA": shapes([box(0, 0, 500, 1000), box(500, 0, 900, 1000)], zone=[7, 3]),
        "STRATA_FIELD": "zone",
    }
    if as_raster:
        strata = {
            "STRATA": run.write_raster(np.array([[7.0] * 5 + [3] * 4]), (0, 100, 0, 1000, 0, -1000))
        }
    given = {
        "INPUT": points(PLACES, z=VALUES),
        "FIELD": "z",
        "LOCATIONS": points(SITES + (30, 0)),
        **strata,
    }
    results = run("krigingatfeatures", MODEL=f"variogram(7): {MODEL};", REPORT=True, **given)
    found, west = columns(results["OUTPUT"])["pred"], PLACES[:, 0] < 500
    east = ~west & (PLACES[:, 0] < 900)
    assert found[::3] == pytest.approx(
        krige(Samples(PLACES[west], VALUES[west]), SITES[::3] + (30, 0), MODEL).values
    )
    assert found[1::3] == pytest.approx(
        krige(Samples(PLACES[east], VALUES[east]), SITES[1::3] + (30, 0), feedback=Log()).values
    )
    assert np.isnan(found[2::3]).all() and run.warned("3 of 9", "no stratum")
    assert run.table("krigingatfeatures", MODEL=results["FITTED_MODEL"], **given)[
        "pred"
    ] == pytest.approx(found, nan_ok=True)
    run.refused("no stratum", "krigingatfeatures", MODEL=f"variogram(8): {MODEL};", **given)


@pytest.mark.parametrize("edge", ["LineString (500 -900, 500 1900)", box(500, -100, 1100, 1100)])
@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("kriging", {"MODEL": MODEL}),
        ("inversedistance", {}),
        ("trendsurface", {}),
        ("neighborhoodstatistics", {"STATISTICS": [5]}),
    ],
)
def test_behind_an_edge_the_nearest_visible_samples_are_used(run, name, more, edge):
    west, given = (
        PLACES[:, 0] < 500,
        {"FIELD": "z", "MAX_POINTS": 10, "LOCATIONS": points(SITES[1::3]), **more},
    )
    found = run.table(
        f"{name}atfeatures", INPUT=points(PLACES, z=VALUES), EDGES=[shapes([edge])], **given
    )
    for key, expected in run.table(
        f"{name}atfeatures", INPUT=points(PLACES[west], z=VALUES[west]), **given
    ).items():
        assert found[key] == pytest.approx(expected)


def test_a_model_on_another_scale_is_warned_of(run):
    run("kriging", MODEL=SPH, CELL_SIZE=900, **ZINC)
    assert run.warned("another transform")


def test_a_singular_system_is_an_error_with_its_cause(run):
    run.refused(
        "singular.*Add a nugget",
        "kriging",
        **{**LOG_ZINC, "MODEL": "0.6 Gau(2000)", "CELL_SIZE": 900},
    )
    run.refused("condition number", "kriging", CN_MAX=10, CELL_SIZE=900, **LOG_ZINC)
