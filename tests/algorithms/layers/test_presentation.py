"""Results are readable, can be told apart, and keep their styles."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qgis import core

from qgstat.algorithms.layers import stretch, styles
from qgstat.algorithms.reports import maps
from qgstat.algorithms.reports.page import title_of
from qgstat.engine.geometry.space import Space
from support.data import MEUSE, MEUSE_AREA, SPH
from support.processing import load, pixels, shapes

pytestmark = pytest.mark.usefixtures("qgis_new_project")

ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1, "MODEL": SPH}
GRID = {"CELL_SIZE": 100, "MASK": MEUSE_AREA}
MAP = {**ZINC, **GRID}


def ramp(layer):
    items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    return [item.value for item in items], tuple(item.color.name() for item in items)


@given(st.floats(0.05, 2), st.floats(-8, 8), st.sampled_from([0, 1e4]), st.sampled_from([1, -1]))
def test_round_stops_span_the_map_and_leave_no_map_nearly_all_dark(spread, unit, offset, sign):
    values = (offset + sign * np.random.default_rng(0).lognormal(0, spread, 2000)) * 10**unit
    stops = stretch.stops(values.min(), values.max(), values, 5)
    assert stops[0] <= values.min() and stops[-1] >= values.max()
    assert stops[-1] - stops[0] < 1.7 * np.ptp(values)
    assert offset or all(float(f"{stop:.3g}") == stop for stop in stops)
    assert (np.diff(stops) > 0).all()
    assert np.mean(values < stops[1]) < 0.55


def test_a_symmetric_map_has_even_stops_whatever_its_zeros():
    values = np.concatenate([np.zeros(900), np.linspace(0, 8, 100)])
    assert stretch.stops(0, 8, values, 5) == [0, 2, 4, 6, 8]


def test_legends_have_round_numbers():
    assert stretch.stops(4.93, 6.21, np.empty(0), 5) == [4.8, 5.2, 5.6, 6, 6.4]
    assert stretch.stops(-3.7e-7, 2.9e-7, np.empty(0), 5) == [-4e-7, -2e-7, 0, 2e-7, 4e-7]
    assert stretch.rounded([113, 187.2, 246, 470.9, 737, 1839]) == [100, 200, 250, 500, 700, 2000]


def test_a_skewed_layer_and_its_preview_share_their_colors(run):
    layer = load(run, "kriging", **MAP)["zinc prediction"]
    values, (stops, _) = pixels(layer.source()), ramp(layer)
    assert not stretch.is_even(stops)
    assert stops[2] == pytest.approx(np.nanmedian(values), rel=0.2)
    assert maps.stops_of(values, styles.VALUES) == pytest.approx(stops)
    norm = maps.coloring(stops, styles.VALUES)["norm"]
    assert norm(np.array(stops)).tolist() == pytest.approx([0, 64, 128, 192, 255], abs=1)


def test_a_low_risk_is_not_stretched_to_red(run):
    layer = load(run, "kriging", THRESHOLD=2500, OUTPUT_EXCEEDANCE=True, **MAP)["P(zinc > 2500)"]
    assert np.nanmax(pixels(layer.source())) < 0.3
    assert ramp(layer) == ([0, 0.25, 0.5, 0.75, 1], styles.PROBABILITIES)
    assert core.QgsProject.instance().layerTreeRoot().findLayers()[0].layer() is layer


def test_red_is_the_risk_of_exceeding_in_indicator_kriging_too(run):
    given = {"INPUT": MEUSE, "FIELD": "zinc", "THRESHOLDS": "300, 800", "MODEL": "0.2 Exp(300)"}
    load(run, "indicatorkrigingatfeatures", LOCATIONS=MEUSE, **given)
    layers = load(run, "indicatorkriging", **given, **GRID)
    red = styles.PROBABILITIES[-1]
    assert ramp(layers["P(zinc ≤ 800)"])[1][0] == red
    renderer = layers["P(zinc > 800)"].renderer()
    assert renderer.symbolForValue(1.0).color().name() == red
    for site in layers["P(zinc > 800)"].getFeatures():
        assert site[renderer.classAttribute()] == pytest.approx(
            1.0 * (site["zinc"] > 800), abs=1e-6
        )


def test_each_variable_gets_a_layer_and_a_rerun_leaves_no_stale_one(run, tmp_path):
    given = {"INPUT": MEUSE, "CELL_SIZE": 300, "OUTPUT": str(tmp_path / "metals.tif")}
    for fields in (["zinc", "lead", "copper"], ["cadmium", "zinc"]):
        layers = load(run, "cokriging", FIELDS=fields, **given)
        bands = {name: layer.renderer().band() for name, layer in layers.items()}
        assert bands == {f"{field} prediction": k for k, field in enumerate(fields, 1)}
        assert len(core.QgsProject.instance().layerTreeRoot().children()) == 1


def test_each_simulated_variable_shows_its_first_realization(run):
    given = {"INPUT": MEUSE, "FIELDS": ["zinc", "lead"], "REALIZATIONS": 3}
    layers = load(run, "gaussiansimulation", CELL_SIZE=400, **given)
    bands = {name: layer.renderer().band() for name, layer in layers.items()}
    assert bands == {"zinc realizations": 1, "lead realizations": 4}


def test_repeated_runs_are_numbered_and_note_their_settings(run):
    load(run, "kriging", **MAP)
    load(run, "kriging", OUTPUT_STDERR=True, MAX_POINTS=7, **MAP)
    layers = load(run, "kriging", **MAP)
    assert set(layers) == {
        "zinc prediction",
        "zinc prediction (run 2, Kriging)",
        "zinc standard error (run 2, Kriging)",
        "zinc prediction (run 3, Kriging)",
    }
    assert "points: 7" in layers["zinc prediction (run 2, Kriging)"].metadata().abstract()


def tree(group=None):
    """Return the names in the Layers panel, group by group. Unchecked ones end in a dash."""
    return [
        [node.name(), *tree(node)]
        if core.QgsLayerTree.isGroup(node)
        else node.name() + " -" * (not node.itemVisibilityChecked())
        for node in (group or core.QgsProject.instance().layerTreeRoot()).children()
    ]


def added(group, layer, name):
    layer.setName(name)
    group.addLayer(core.QgsProject.instance().addMapLayer(layer, False))
    return layer


def test_a_run_is_one_group_under_the_samples_and_lines_with_one_map_checked(run):
    root = core.QgsProject.instance().layerTreeRoot()
    samples = added(root, core.QgsVectorLayer(MEUSE), "samples")
    added(root.addGroup("roads"), shapes(["LineString(0 0, 1 1)"]), "road")
    outline = added(root, core.QgsVectorLayer(MEUSE_AREA), "outline")
    outline.renderer().setSymbol(core.QgsFillSymbol.createSimple({"style": "no"}))
    added(root, core.QgsVectorLayer(MEUSE_AREA), "base map")
    outputs = dict.fromkeys(["OUTPUT_STDERR", "OUTPUT_CONTOURS", "OUTPUT_FILLED"], True)
    load(run, "kriging", **{**MAP, "INPUT": samples}, **outputs)
    load(run, "kriging", **{**MAP, "INPUT": samples}, THRESHOLD=500, OUTPUT_EXCEEDANCE=True)
    second = " (run 2, Kriging)"
    assert tree() == [
        "samples",
        ["roads", "road"],
        "outline",
        [f"zinc{second}", f"P(zinc > 500){second}", f"zinc prediction{second} -"],
        [
            "zinc (Kriging)",
            "zinc contours -",
            "zinc zones",
            "zinc prediction",
            "zinc standard error -",
        ],
        "base map",
    ]


def test_polygons_go_under_the_samples_inside_their_group_and_copies_are_unchecked(run):
    site = core.QgsProject.instance().layerTreeRoot().addGroup("site")
    samples = added(site, core.QgsVectorLayer(MEUSE), "samples")
    area = added(site, core.QgsVectorLayer(MEUSE_AREA), "area")
    given = {"INPUT": samples, "FIELDS": ["zinc", "lead"], "MODEL": "Nug + Sph(900)"}
    load(run, "cokrigingatfeatures", LOCATIONS=area, **given)
    group = ["zinc, lead (Cokriging at features)", "zinc prediction", "lead prediction -"]
    assert tree() == [["site", "samples", group, "area"]]


def test_a_layer_that_the_user_has_placed_stays_there_with_its_saved_classes(run, tmp_path):
    given = {**MAP, "OUTPUT": str(tmp_path / "zinc.tif"), "LEVELS": "200, 500"}
    root = core.QgsProject.instance().layerTreeRoot()
    layer = added(
        root.addGroup("mine"), core.QgsRasterLayer(run("kriging", **given)["OUTPUT"]), "a"
    )
    assert ramp(layer)[0] == [200, 500, np.inf]
    load(run, "kriging", **given)
    assert tree() == [["mine", "zinc prediction"]]


def test_a_report_gives_its_title_and_another_page_does_not(run, tmp_path):
    report = run("describe", INPUT=MEUSE, FIELD="zinc", REPORT=True)["REPORT"]
    assert "zinc" in title_of(report)
    (tmp_path / "other.html").write_text("<title>zinc</title>")
    assert title_of(str(tmp_path / "other.html")) == title_of(str(tmp_path / "absent")) == ""


@pytest.mark.parametrize("name", ["a--b é.tif", "map.asc", "map.gpkg"])
def test_a_saved_raster_reopens_with_the_style_of_its_last_run(run, tmp_path, name):
    for field in ("zinc", "cadmium"):
        path = run("kriging", **{**MAP, "FIELD": field}, OUTPUT=str(tmp_path / name))["OUTPUT"]
        stops, colors = ramp(core.QgsRasterLayer(path))
        assert colors == styles.VALUES
        assert 1 <= stops[-1] / np.nanmax(pixels(path)) < 1.4


@pytest.mark.parametrize("name", ["sites.shp", "sites.gpkg", "all.gpkg|layername=sites"])
def test_saved_features_reopen_with_the_style_of_their_last_run(run, tmp_path, name):
    for field, largest in (("zinc", 2000), ("cadmium", 20)):
        given = {**ZINC, "FIELD": field, "LOCATIONS": MEUSE, "OUTPUT": str(tmp_path / name)}
        layer = core.QgsVectorLayer(run("krigingatfeatures", **given)["OUTPUT"])
        assert layer.featureCount() == 155
        assert layer.renderer().ranges()[-1].upperValue() == pytest.approx(largest)
        del layer


def test_the_style_of_a_user_or_of_another_file_stays(run, tmp_path):
    path = run("kriging", OUTPUT=str(tmp_path / "map.tif"), **MAP)["OUTPUT"]
    style = Path(path).with_suffix(".qml")
    for other in ("map.asc", "map.tif"):
        before = style.read_bytes()
        run("kriging", **{**MAP, "FIELD": "lead"}, OUTPUT=str(tmp_path / other))
        assert style.read_bytes() == before
        assert any("holds another style" in text for text in run.feedback.infos)
        core.QgsRasterLayer(path).saveNamedStyle(str(style))


def test_a_map_in_degrees_gets_the_room_of_its_shape_on_the_ground():
    in_degrees = maps.panel_size((10, 59, 14, 61), 2, Space(geographic=True))
    assert in_degrees == pytest.approx(maps.panel_size((0, 0, 9, 9), 2, Space()))


def test_many_ranked_stations_get_colors_and_few_their_numbers(run, qgis_new_project):
    given = {"INPUT": MEUSE, "MODEL": SPH, "CRITERION": 2, "CELL_SIZE": 200}
    (many,) = load(run, "suggestsamples", **given).values()
    assert many.renderer().classAttribute() == "rank" and not many.labelsEnabled()
    core.QgsProject.instance().clear()
    (few,) = load(run, "suggestsamples", COUNT=5, **given).values()
    assert few.labelsEnabled()
