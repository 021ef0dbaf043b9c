"""Levels, filled contours, arrows and the clip, as every raster of predictions offers them."""

import numpy as np
import pytest
from qgis import core
from qgis.PyQt.QtCore import QDate, QDateTime, QSize, Qt, QTime

from qgstat.algorithms.host.compatibility import HAS_TIMED_BANDS
from support.data import field
from support.processing import (
    box,
    cell_centers,
    columns,
    load,
    pixels,
    points,
    reproject,
    shapes,
)

pytestmark = pytest.mark.usefixtures("qgis_new_project")

PLACES, VALUES = field(1, 40)
PLANE = 20 - 0.003 * PLACES[:, 0] + 0.004 * PLACES[:, 1]
DRAWN = dict.fromkeys(["OUTPUT_CONTOURS", "OUTPUT_FILLED", "OUTPUT_ARROWS"], True)
GRID = {"CELL_SIZE": 25, "EXTENT": "0,1000,0,1000"}


def plane(values=PLANE, **given):
    return {"INPUT": points(PLACES, v=values), "FIELD": "v", "TREND_DEGREE": 1, **GRID, **given}


def areas(layer):
    totals = {}
    for zone in layer.getFeatures():
        assert zone.geometry().isGeosValid()
        key = zone["lower"], zone["upper"]
        totals[key] = totals.get(key, 0) + zone.geometry().area()
    return totals


def vertices(feature):
    return np.array([(vertex.x(), vertex.y()) for vertex in feature.geometry().vertices()])


def legend(layer):
    return layer.renderer().shader().rasterShaderFunction().colorRampItemList()


def drawn(layer, day=None):
    """Return the features that the layer's style draws, with the controller on a day or off."""
    settings = core.QgsMapSettings()
    settings.setOutputSize(QSize(9, 9))
    if day:
        start = QDateTime(QDate(2024, 5, day), QTime(0, 0), Qt.TimeSpec.UTC)
        settings.setIsTemporal(True)
        settings.setTemporalRange(core.QgsDateTimeRange(start, start.addSecs(60)))
    context, renderer = core.QgsRenderContext.fromMapSettings(settings), layer.renderer().clone()
    scopes = core.QgsExpressionContextUtils
    context.expressionContext().appendScope(scopes.mapSettingsScope(settings))
    context.expressionContext().appendScope(scopes.layerScope(layer))
    renderer.startRender(context, layer.fields())
    features = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        features += [feature] * len(renderer.symbolsForFeature(feature, context))
    renderer.stopRender(context)
    return features


def test_levels_set_the_contours_the_zones_and_the_legends(run):
    given = {"INPUT": points(PLACES, v=VALUES), "FIELD": "v", "MODEL": "1 Exp(150)", **GRID}
    low, high = np.quantile(VALUES, [0.3, 0.7]).round(2).tolist()
    more = {"OUTPUT_UPPER": True, "OUTPUT_STDERR": True, "MASK": shapes([box(0, 0, 600, 1000)])}
    layers = load(run, "kriging", LEVELS=f"{high}, {low}, 99, {low}", **given, **DRAWN, **more)
    assert run.said("does not cross", "99")
    assert set(columns(layers["v contours"])["level"]) == {low, high}
    cells, zones = pixels(layers["v prediction"].source()), areas(layers["v zones"])
    assert list(zones) == [(np.nanmin(cells), low), (low, high), (high, 99)]
    assert sum(zones.values()) == pytest.approx(600_000)
    assert zones[high, 99] == pytest.approx((cells > high).sum() * 625, rel=0.05)
    for name in ("v prediction", "v upper 95% limit"):
        assert [item.value for item in legend(layers[name])] == [low, high, 99, np.inf]
    assert np.isfinite(legend(layers["v standard error"])[-1].value)
    fills = [
        (item.label(), item.symbol()) for item in layers["v zones"].renderer().rootRule().children()
    ]
    assert [(text, symbol.color().name()) for text, symbol in fills] == [
        (item.label, item.color.name()) for item in legend(layers["v prediction"])
    ]
    assert len(drawn(layers["v zones"])) == layers["v zones"].featureCount()


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_automatic_zones_have_round_bounds_in_any_unit(run, unit):
    result = run("trendsurface", **plane(PLANE * unit), **DRAWN)
    bounds = np.array(list(areas(result["OUTPUT_FILLED"])))
    assert bounds / unit == pytest.approx(np.column_stack([range(17, 24), range(18, 25)]))
    arrows = columns(result["OUTPUT_ARROWS"])
    assert arrows["gradient"] / unit == pytest.approx(0.005, rel=1e-3)
    assert arrows["azimuth"] == pytest.approx(np.degrees(np.arctan2(3, -4)), abs=0.05)


def test_arrows_are_right_in_longitude_and_latitude(run):
    degrees = reproject(PLACES + np.array([499_500, 7e6]), "EPSG:32633", "EPSG:4326")
    given = {"INPUT": points(degrees, "EPSG:4326", v=PLANE), "FIELD": "v", "TREND_DEGREE": 1}
    arrows = columns(run("trendsurface", CELL_SIZE=0.0005, **given, **DRAWN)["OUTPUT_ARROWS"])
    assert arrows["gradient"] == pytest.approx(0.005, rel=0.005)
    assert arrows["azimuth"] == pytest.approx(np.degrees(np.arctan2(3, -4)), abs=0.2)
    assert run.said("0.005 per meter")


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
@pytest.mark.parametrize("name", ["BARRIERS", "EDGES", "STRATA"])
def test_contours_end_where_the_map_jumps(run, name, crs):
    is_east = PLACES[:, 0] > PLACES[:, 1]
    halves = ["Polygon((-90 -90, 1090 -90, 1090 1090, -90 -90))"]
    halves.append("Polygon((-90 -90, -90 1090, 1090 1090, -90 -90))")
    divide = shapes(halves) if name == "STRATA" else [shapes(halves)]
    given = {"INPUT": points(PLACES, v=PLACES[:, 1] / 200 + 100 * is_east), "FIELD": "v"}
    grid = {"TARGET_CRS": crs, "COLUMNS": 30, "ROWS": 30} if crs else GRID
    result = run(
        "inversedistance", LEVELS="2, 30, 60, 102", **{name: divide}, **given, **grid, **DRAWN
    )
    assert set(columns(result["OUTPUT_CONTOURS"])["level"]) == {2, 102}
    assert (30, 60) not in areas(result["OUTPUT_FILLED"])
    assert columns(result["OUTPUT_ARROWS"])["gradient"].max() < 0.1


def test_a_flat_map_is_one_zone_and_says_so(run):
    given = {"INPUT": points(PLACES, v=np.full(40, 7.3)), "FIELD": "v", "DATA_TYPE": 1}
    result = run("inversedistance", **given, **GRID, **DRAWN)
    assert list(areas(result["OUTPUT_FILLED"]).values()) == pytest.approx([1e6])
    assert result["OUTPUT_CONTOURS"].featureCount() == result["OUTPUT_ARROWS"].featureCount() == 0
    assert run.warned("7.3 everywhere") and run.warned("no arrows")


def test_levels_beyond_the_map_leave_one_class_and_a_warning(run):
    result = run("trendsurface", LEVELS="500, 900", **plane(), **DRAWN)
    ((_, upper),) = areas(result["OUTPUT_FILLED"])
    assert upper == 500 and run.warned("crosses none")


def test_bad_levels_are_refused_before_the_run(run):
    many = ", ".join(map(str, range(1001)))
    for text, reason in (("1, high", "not a number"), (",", "no number"), (many, "limit is")):
        run.refused(reason, "trendsurface", LEVELS=text, **plane())
        assert not run.feedback.steps
    given = {"INPUT": points(PLACES, v=PLANE), "LEVELS": "20"}
    run.refused("between 0 and 1", "indicatorkriging", FIELD="v", THRESHOLDS="20", **given)
    run.refused("direction is not above", "automaticmap", FIELDS=["v"], KIND=2, **given)


@pytest.mark.parametrize("is_dated", [True, False])
def test_features_follow_times_and_show_one_at_once(run, is_dated):
    days = np.repeat([1, 2], 12)
    values = np.tile(PLACES[:12, 0] / 100 - 5, 2) * np.where(days == 1, 1, -1)
    times = [f"2024-05-0{day}" for day in days] if is_dated else 1.0 * days
    given = {"INPUT": points(np.tile(PLACES[:12], (2, 1)), v=values, t=times), "FIELD": "v"}
    given.update(TIME_FIELD="t", MODEL="9 Exp(3000)", LEVELS="0", **GRID, **DRAWN)
    layers = load(run, "spacetimekriging", **given)

    def day(feature):
        return feature["time"].day() if is_dated else feature["time"]

    for number, azimuth in ((1, 270), (2, 90)):
        arrows = [f["azimuth"] for f in layers["v arrows"].getFeatures() if day(f) == number]
        assert np.median(arrows) == pytest.approx(azimuth, abs=15)
    assert (layers["v zones"].opacity() < 1) == HAS_TIMED_BANDS
    for layer in (layers[f"v {kind}"] for kind in ("arrows", "zones", "contours")):
        assert set(map(day, drawn(layer))) == {1}
        if is_dated:
            assert layer.temporalProperties().isActive() and 2 in map(day, drawn(layer, 2))


def test_features_follow_heights(run):
    z = np.resize([0.0, -5.0, -10.0], 40)
    given = {**plane(), "INPUT": points(PLACES, v=PLANE + z, z=z), "Z_FIELD": "z"}
    layers = load(run, "trendsurface", Z_LEVELS="0, -10", LEVELS="10, 20", **given, **DRAWN)
    lines = columns(layers["v contours"])
    assert list(zip(lines["z"], lines["level"])) == [(0, 20), (-10, 10)]
    assert {feature["z"] for feature in drawn(layers["v zones"])} == {0}


def test_the_clip_leaves_out_ground_without_samples(run):
    places = np.random.default_rng(0).random((300, 2)) * 1000
    places = places[(places < 400).any(axis=1)]
    given = {"INPUT": points(places, v=places[:, 0]), "FIELD": "v", "CELL_SIZE": 20}
    path = run("inversedistance", CLIP=1, EXTENT="-300,1000,0,1000", **given)["OUTPUT"]
    is_mapped, (x, y) = np.isfinite(pixels(path)).ravel(), cell_centers(path).reshape(-1, 2).T
    assert is_mapped[(x > 50) & (x < 350) & (y > 50) & (y < 950)].all()
    assert not is_mapped[(x < -60) | ((x > 600) & (y > 600))].any()
    run.refused("no samples to clip", "gaussiansimulation", MODEL="1 Exp(9)", CLIP=1, **GRID)


def test_averages_are_clipped_to_their_polygons(run):
    corners = [(0, 0), (250, 0), (500, 0), (0, 250), (0, 500)]
    squares = [core.QgsRectangle(x, y, x + 250, y + 250).asWktPolygon() for x, y in corners]
    given = {"INPUT": shapes(squares, v=np.arange(5.0)), "FIELD": "v", "MODEL": "1 Exp(300)"}
    cells = run.raster("arealkriging", CLIP=1, CELL_SIZE=50, SAMPLE_DISCRETIZATION=3, **given)
    assert np.isfinite(cells).sum() == 5 * 25
