"""What the one contract gives every algorithm: quantiles, contours, blocks, strata, validation."""

import numpy as np
import pytest
from osgeo import gdal
from qgis import core

import qgstat.engine as qg
from support.data import Log, field
from support.processing import points, shapes

PLACES, VALUES = field(1, 40)
MODEL = "0.1 Nug(0) + 1 Exp(150)"
IN_TIME = "0.1 Nug(0) * Nug(0, time) + 1 Exp(300) * Exp(3, time)"
DAYS = np.repeat(np.arange(3.0), 12)
SERIES = np.tile(VALUES[:12], 3) + np.sin(np.arange(36))
CORNERS = [(x, y) for x in range(0, 1000, 250) for y in range(0, 1000, 250)]
AVERAGES = 10 + np.sin(np.array(CORNERS) / 300).sum(axis=1)


def square(x, y, width=250, height=250):
    x2, y2 = x + width, y + height
    return f"Polygon(({x} {y}, {x2} {y}, {x2} {y2}, {x} {y2}, {x} {y}))"


def inputs(name):
    layer = points(PLACES, v=VALUES, w=VALUES + np.cos(np.arange(40)), e=np.full(40, 0.2))
    dates = [f"2024-05-0{day + 1:.0f}" for day in DAYS]
    return {
        "kriging": {"INPUT": layer, "FIELD": "v", "MODEL": MODEL},
        "cokriging": {"INPUT": layer, "FIELDS": ["v", "w"], "MODEL": "Nug + Exp(150)"},
        "trendsurface": {"INPUT": layer, "FIELD": "v"},
        "automaticmap": {"INPUT": layer, "FIELDS": ["v"]},
        "arealkriging": {
            "INPUT": shapes([square(*corner) for corner in CORNERS], v=AVERAGES),
            "FIELD": "v",
            "MODEL": "1 Exp(300)",
            "SAMPLE_DISCRETIZATION": 3,
        },
        "spacetimekriging": {
            "INPUT": points(np.tile(PLACES[:12], (3, 1)), v=SERIES, t=dates),
            "FIELD": "v",
            "TIME_FIELD": "t",
            "MODEL": IN_TIME,
        },
    }[name]


KRIGED = [
    "kriging",
    "cokriging",
    "trendsurface",
    "automaticmap",
    "arealkriging",
    "spacetimekriging",
]


def bands(path):
    raster = gdal.Open(path)
    return raster.ReadAsArray().reshape(raster.RasterCount, raster.RasterYSize, -1).astype(float)


@pytest.mark.parametrize("name", KRIGED)
def test_every_raster_offers_quantiles_contours_and_blocks(run, tmp_path, name):
    outputs = {
        f"OUTPUT{end}": str(tmp_path / f"a{end}.tif")
        for end in ("", "_STDERR", "_LOWER", "_QUANTILES")
    }
    given = {
        **inputs(name),
        **outputs,
        "CELL_SIZE": 100,
        "CONFIDENCE": 90,
        "QUANTILES": "0.05, 0.5",
    }
    result = run(name, **given, CONTOUR_INTERVAL=0.25, OUTPUT_CONTOURS=str(tmp_path / "c.gpkg"))
    values, errors, lower, quantiles = (bands(result[key]) for key in outputs)
    # Bands nest as variable, quantile, time.
    times = 3 if name == "spacetimekriging" else 1
    by_quantile = quantiles.reshape(-1, 2, times, *values.shape[1:])
    assert by_quantile[:, 0].reshape(lower.shape) == pytest.approx(lower, rel=1e-6)
    assert by_quantile[:, 1].reshape(values.shape) == pytest.approx(values, abs=0.2)

    lines = list(core.QgsVectorLayer(result["OUTPUT_CONTOURS"]).getFeatures())
    assert lines and all(values.min() < line["level"] < values.max() for line in lines)
    assert all(line["level"] % 0.25 == 0 for line in lines)
    if times > 1:
        assert {line["time"].day() for line in lines} == {1, 2, 3}

    blocks = run(name, **given, BLOCK_CELLS=True)
    assert bands(blocks["OUTPUT"]).mean() == pytest.approx(values.mean(), abs=0.05)
    assert bands(blocks["OUTPUT_STDERR"]).mean() < 0.95 * errors.mean()


@pytest.mark.parametrize("name", KRIGED)
def test_features_get_quantiles_and_each_stratum_its_own_map(run, name):
    halves = shapes([square(0, 0, 500, 1000), square(500, 0, 500, 1000)])
    given = {**inputs(name), "LOCATIONS": points([[499, 400], [501, 400]]), "QUANTILES": "0.95"}
    prefix = "v_" * (name == "cokriging")
    plain, divided = (
        run.table(f"{name}atfeatures", **given, **more) for more in ({}, {"STRATA": halves})
    )
    assert (divided[f"{prefix}q95"] > divided[f"{prefix}pred"]).all()
    steps = [
        abs(np.diff(table[f"{prefix}pred"].reshape(2, -1)[:, 0])) for table in (plain, divided)
    ]
    assert steps[1] > 5 * steps[0]


def test_the_automatic_map_smooths_samples_with_an_error(run):
    given = {**inputs("automaticmap"), "LOCATIONS": points(PLACES)}
    noisy = run.table("automaticmapatfeatures", **given, ERROR_FIELD="e")
    samples = qg.Samples(PLACES, VALUES, error_variances=np.full(40, 0.2))
    expected = qg.AutomaticMap().fit(samples, feedback=Log()).predict(PLACES)
    assert noisy["pred"] == pytest.approx(expected.values) and (noisy["var"] > 0).all()


@pytest.mark.parametrize("name", ["cokriging", "arealkriging", "spacetimekriging"])
def test_coefficients_have_a_table(run, name):
    given = {**inputs(name), "TREND_DEGREE": 1, "LOCATIONS": points([[500, 400]])}
    table = run(f"{name}atfeatures", **given, OUTPUT="memory:", OUTPUT_COEFFICIENTS="memory:")
    assert [row["term"] for row in table["OUTPUT_COEFFICIENTS"].getFeatures()] == [
        "intercept",
        "x",
        "y",
    ]


SAMPLES = qg.Samples(PLACES, VALUES, "v")
RECORDS = qg.Samples(np.tile(PLACES[:12], (3, 1)), SERIES, "v")
RINGS = [[(x, y), (x + 250, y), (x + 250, y + 250), (x, y + 250)] for x, y in CORNERS]
VALIDATED = {
    3: ("automaticmap", {"REFIT": False}, qg.AutomaticMap(), [SAMPLES]),
    4: (
        "kriging",
        {"THRESHOLDS": "9.5, 10.5"},
        qg.IndicatorKriging([9.5, 10.5], model=MODEL),
        [SAMPLES],
    ),
    5: (
        "arealkriging",
        {},
        qg.ArealKriging("1 Exp(300)"),
        [qg.AreaSamples(qg.Areas(RINGS, discretization=3), AVERAGES, "v")],
    ),
    6: ("spacetimekriging", {}, qg.SpaceTimeKriging(IN_TIME), [RECORDS, DAYS]),
    7: ("spacetimekriging", {}, qg.SpaceTimeKriging(IN_TIME, method="each time"), [RECORDS, DAYS]),
    8: (
        "automaticmap",
        {"MAX_POINTS": 5},
        qg.NeighborhoodStatistics(["mean", "median"], (), qg.Neighborhood(5)),
        [SAMPLES],
    ),
}


@pytest.mark.parametrize("number", VALIDATED)
def test_cross_validation_offers_every_method(run, tmp_path, number):
    name, more, method, data = VALIDATED[number]
    given = {**inputs(name), **more, "FIELDS": ["v"], "REPORT": str(tmp_path / "r.html")}
    given.pop("FIELD", None)
    result = run("crossvalidation", METHOD=number, OUTPUT="memory:", **given)
    fitted = method.fit(*data, feedback=Log())
    expected = fitted.validate(refit=False, feedback=Log())
    assert (result["RMSE"], result["CRPS"]) == pytest.approx(
        (expected.rmse, expected.crps), rel=1e-6
    )
    scores = [row["crps"] for row in result["OUTPUT"].getFeatures()]
    assert np.mean(scores) == pytest.approx(expected.crps, rel=1e-6)
    assert fitted.title in (tmp_path / "r.html").read_text()


def test_cross_validation_names_the_settings_that_its_method_ignores(run):
    run.table("crossvalidation", **inputs("automaticmap"), METHOD=1, MINIMUM=0)
    assert run.warned("makes no use of", "MINIMUM")


def test_cross_validation_in_time_hides_stations_or_records(run):
    given = {**inputs("spacetimekriging"), "FIELDS": ["v"], "METHOD": 6, "OUTPUT": "memory:"}
    del given["FIELD"]
    fitted = qg.SpaceTimeKriging(IN_TIME).fit(RECORDS, DAYS, feedback=Log())
    errors = [run("crossvalidation", HIDE=number, **given)["RMSE"] for number in range(2)]
    expected = [fitted.validate(how, feedback=Log()).rmse for how in ("stations", "records")]
    assert errors == pytest.approx(expected, rel=1e-6) and errors[0] != errors[1]
