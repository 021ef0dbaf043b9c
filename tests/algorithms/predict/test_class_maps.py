"""The automatic map of classes, in the toolbox."""

from pathlib import Path

import numpy as np
import pytest
from qgis import core

from qgstat.engine.files.rasters import Raster
from support.classes import NAMES, Landscape
from support.processing import band_names, box, columns, load, pixels, points, shapes

LAND = Landscape(2, effect=0.5)
SURVEY = LAND.survey(70, covariates=True)
SOIL = [NAMES[code] for code in SURVEY.values]
CLASSES = {"FIELDS": ["soil"], "KIND": 3}


def samples(soil=SOIL, **more):
    return points(SURVEY.coordinates, soil=soil, **more)


@pytest.mark.slow
def test_a_raster_has_the_results_of_indicator_kriging_and_the_chance_of_an_error(run):
    outputs = dict.fromkeys(["OUTPUT_CLASS", "OUTPUT_STDERR", "OUTPUT_VARIANCE"], True)
    layer = samples([None, *SOIL[1:]])
    result = run("automaticmap", INPUT=layer, CELL_SIZE=50, REPORT=True, **CLASSES, **outputs)
    assert run.warned("1 feature with a NULL") and not run.warned("plot")
    chances = pixels(result["OUTPUT"])
    assert band_names(result["OUTPUT"]) == ["P(soil = clay)", "P(soil = loam)", "P(soil = sand)"]
    assert chances.sum(axis=0) == pytest.approx(1, abs=1e-6)
    assert (pixels(result["OUTPUT_CLASS"]) == chances.argmax(axis=0) + 1).all()
    assert Raster(result["OUTPUT_CLASS"]).categories() == {1: "clay", 2: "loam", 3: "sand"}
    assert pixels(result["OUTPUT_STDERR"]) == pytest.approx(1 - chances.max(axis=0), abs=1e-6)
    assert pixels(result["OUTPUT_VARIANCE"]) == pytest.approx(chances * (1 - chances), abs=1e-6)
    report = Path(result["REPORT"]).read_text("utf-8")
    assert "Confusion table" in report and "<td>loam</td>" in report and "<img" in report


def test_the_class_map_is_the_layer_on_top(run):
    core.QgsProject.instance().clear()
    layers = load(run, "automaticmap", INPUT=samples(), CELL_SIZE=100, OUTPUT_CLASS=True, **CLASSES)
    root = core.QgsProject.instance().layerTreeRoot()
    checked = [name for name, layer in layers.items() if root.findLayer(layer).isVisible()]
    assert checked == ["most likely soil"] and "P(soil = sand)" in layers


def test_amounts_write_no_class_map_although_the_dialog_asks_for_one(run):
    layer = samples(SURVEY.covariates["a"])
    result = run("automaticmap", INPUT=layer, FIELDS=["soil"], CELL_SIZE=100, OUTPUT_CLASS=True)
    assert "OUTPUT_CLASS" not in result


def test_points_keep_their_codes_and_polygons_get_shares(run):
    layer = samples([10 * int(code) for code in SURVEY.values], **SURVEY.covariates)
    given = {"INPUT": layer, "COVARIATE_FIELDS": ["a", "b"], **CLASSES}
    table = run.table("automaticmapatfeatures", LOCATIONS=layer, **given)
    assert list(table["class"]) == list(10 * SURVEY.values)
    assert not table["class_error"].any() and (table["20_pred"] == (SURVEY.values == 2)).all()
    plots = shapes([box(0, 0, 500, 500), box(500, 0, 1000, 500)])
    result = run("automaticmapatfeatures", INPUT=samples(), LOCATIONS=plots, REPORT=True, **CLASSES)
    table = columns(result["OUTPUT"])
    shares = np.array([table[f"{name}_pred"] for name in NAMES.values()])
    assert shares.sum(axis=0) == pytest.approx(1) and (table["clay_var"] > 0).all()
    assert table["class_error"] == pytest.approx(1 - shares.max(axis=0)) and not run.warned("plot")


def test_cross_validation_scores_each_class(run):
    result = run("crossvalidation", INPUT=samples(), METHOD=3, FOLDS=2, REPORT=True, **CLASSES)
    table = columns(result["OUTPUT"])
    errors = np.array([table[f"{name}_residual"] for name in NAMES.values()])
    assert (table["clay_observed"] == (SURVEY.values == 1)).all()
    assert errors.sum(axis=0) == pytest.approx(0, abs=1e-9)
    assert result["CRPS"] == pytest.approx(np.mean(errors**2))
    assert "Confusion table" in Path(result["REPORT"]).read_text("utf-8")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"FIELDS": ["soil", "a"]}, "one field at a time"),
        ({"FIELDS": ["a"]}, "look like measurements"),
        ({"FIELDS": ["pit"]}, "Choose a field of classes"),
        ({"CLASS_FIELDS": ["soil"]}, "cannot be a covariate of itself"),
        ({"THRESHOLD": 2, "OUTPUT_EXCEEDANCE": True}, "not above or below another"),
        ({"LEVELS": "50, 90"}, "between 0 and 1"),
        ({"MINIMUM": 0}, "Classes have no bounds"),
    ],
)
def test_what_classes_cannot_do_is_refused(run, settings, message):
    layer = samples(a=SURVEY.covariates["a"], pit=[f"pit {k}" for k in range(len(SOIL))])
    run.refused(message, "automaticmap", INPUT=layer, **{**CLASSES, **settings})
