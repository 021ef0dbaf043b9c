"""Outputs come whole, in the format asked for, named and styled, or not at all."""

import os
import resource
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis import core

from qgstat.algorithms.layers import styles
from qgstat.engine.runtime import figures
from qgstat.engine.runtime.libraries import LazyModule, installation_advice
from support.data import MEUSE, MEUSE_AREA, SPH, field
from support.processing import Recorder, cell_centers, columns, load, pixels, points

ZINC = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1, "MODEL": SPH}
MAP = {**ZINC, "CELL_SIZE": 80, "MASK": MEUSE_AREA}


@pytest.mark.parametrize(
    ("extension", "driver"),
    [
        ("tif", "GTiff"),
        ("asc", "AAIGrid"),
        ("gpkg", "GPKG"),
        ("sdat", "SAGA"),
        ("nc", "netCDF"),
        ("img", "HFA"),
        ("rst", "RST"),
    ],
)
def test_the_extension_decides_the_format(run, tmp_path, extension, driver):
    expected = run("kriging", **MAP)["OUTPUT"]
    path = str(tmp_path / "carte élevée" / f"zinc à 80 m.{extension}")
    for _ in range(2):
        assert run("kriging", OUTPUT=path, **MAP)["OUTPUT"] == path
    assert (
        gdal.Open(path).GetDriver().ShortName == driver
        and "Amersfoort" in gdal.Open(path).GetProjection()
    )
    assert pixels(path) == pytest.approx(pixels(expected), nan_ok=True)
    assert cell_centers(path) == pytest.approx(cell_centers(expected), abs=1e-6)
    assert all(file.name.startswith("zinc à 80 m.") for file in Path(path).parent.iterdir())


def test_formats_that_cannot_hold_the_result_are_refused(run, tmp_path):
    both = {"INPUT": MEUSE, "FIELDS": ["zinc", "lead"], "CELL_SIZE": 500}
    run.refused("needs 2 bands", "cokriging", OUTPUT=str(tmp_path / "two.asc"), **both)
    assert pixels(
        run("cokriging", OUTPUT=str(tmp_path / "two.nc"), **both)["OUTPUT"]
    ) == pytest.approx(pixels(run("cokriging", **both)["OUTPUT"]))


@pytest.fixture
def earlier(tmp_path):
    """Files of the outputs' names that a failed run must leave as they are."""
    names = {
        "OUTPUT": "map.tif",
        "OUTPUT_STDERR": "error.asc",
        "REPORT": "report.html",
        "OUTPUT_MODEL": "model.txt",
        "OUTPUT_COEFFICIENTS": "trend.gpkg",
    }
    for name in names.values():
        (tmp_path / name).write_text("earlier")
    yield {key: str(tmp_path / name) for key, name in names.items()}
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        names.values(), "earlier"
    )


@pytest.mark.parametrize("percent", [0, 10, 24, 50, 89, 95, 100])
def test_cancel_at_any_stage_leaves_earlier_files_intact(run, earlier, percent):
    feedback = Recorder(cancel_at=percent)
    run.refused(
        "Canceled", "kriging", feedback=feedback, **{**MAP, "MODEL": "", "CELL_SIZE": 10}, **earlier
    )
    assert len([step for step in feedback.steps if step >= percent]) == 1


@pytest.mark.parametrize("size", [10, 2000, 150_000, 800_000])
def test_a_full_disk_at_any_stage_leaves_earlier_files_intact(run, earlier, size):
    limits, handler = (
        resource.getrlimit(resource.RLIMIT_FSIZE),
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        run.refused("Cannot write", "kriging", **{**MAP, "CELL_SIZE": 10}, **earlier)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_failed_rename_undoes_the_others(run, earlier, monkeypatch):
    def replace(source, target, real=os.replace):
        if Path(source).name == "report.html" and ".qgstat-" in str(source):
            raise PermissionError(13, "The file is in use")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    run.refused("report.html: The file is in use", "kriging", **MAP, **earlier)


def test_canceled_features_leave_no_file(run, tmp_path):
    run.refused(
        "Canceled",
        "variogramcloud",
        feedback=Recorder(50),
        INPUT=MEUSE,
        FIELD="zinc",
        OUTPUT=str(tmp_path / "pairs.shp"),
    )


def test_cancel_never_leaves_half_a_table_in_a_geopackage(run, tmp_path):
    name, package = "variogramcloud", str(tmp_path / "all.gpkg")
    table = f"ogr:dbname='{package}' table=\"all\" (geom)"
    given = {"INPUT": points(field(0)[0], z=field(0)[1]), "FIELD": "z"}
    run(name, **given)
    for percent in sorted(set(run.feedback.steps) - {100}):
        run("normalscores", INPUT=MEUSE, FIELD="zinc", OUTPUT=package)
        run.refused("Canceled", name, feedback=Recorder(percent), OUTPUT=table, **given)
        layer = core.QgsVectorLayer(package)
        assert layer.featureCount() == 155
        del layer


def test_an_output_never_overwrites_an_input(run, tmp_path):
    samples = shutil.copy(MEUSE, tmp_path / "samples.geojson")
    template = run("kriging", **MAP)["OUTPUT"]
    package = run("normalscores", INPUT=MEUSE, FIELD="zinc", OUTPUT=str(tmp_path / "all.gpkg"))[
        "OUTPUT"
    ]
    run.refused("also an input", "kriging", TEMPLATE=template, OUTPUT=template, **ZINC)
    run.refused(
        "also an input", "krigingatfeatures", LOCATIONS=str(samples), OUTPUT=str(samples), **ZINC
    )
    run.refused(
        "also an input",
        "normalscores",
        INPUT=package,
        FIELD="lead",
        OUTPUT=f"ogr:dbname='{package}' table=\"all\" (geom)",
    )
    run.refused("Two outputs", "kriging", OUTPUT=template, OUTPUT_STDERR=template, **MAP)
    beside = run(
        "normalscores",
        INPUT=package,
        FIELD="lead",
        OUTPUT=f"ogr:dbname='{package}' table=\"more\" (geom)",
    )["OUTPUT"]
    assert (
        len(columns(beside)["score_2"]) == len(columns(f"{package}|layername=all")["score"]) == 155
    )


def test_absurd_sizes_are_refused_with_the_limit(run):
    many = points(np.random.default_rng(0).random((21_000, 2)) * 1e4, z=np.arange(21_000.0))
    run.refused(
        "21,000 samples.*limit is 20,000.*MAX_POINTS",
        "kriging",
        INPUT=many,
        FIELD="z",
        MAX_POINTS=0,
        MODEL="1e7 Exp(90)",
    )
    run.refused("limit is 5,000,000.*CUTOFF", "variogramcloud", INPUT=many, FIELD="z")
    run.refused("raster cells.*limit.*CELL_SIZE", "kriging", CELL_SIZE=0.003, **ZINC)
    run.refused("lags.*limit", "samplevariogram", INPUT=MEUSE, FIELDS=["zinc"], WIDTH=1e-6)
    run.refused("block.*limit", "kriging", BLOCK_CELLS=True, DISCRETIZATION=100_000, **ZINC)


@pytest.mark.parametrize("name", ["<script>x</script>", "$\\frac{$", 'it\'s "so"', "=1+1"])
def test_names_stay_text(run, name):
    places, values = field(0, 25)
    layer = points(places, **{name: values, "other": values + field(1, 25)[1]})
    results = run("cokriging", INPUT=layer, FIELDS=[name, "other"], CELL_SIZE=200, REPORT=True)
    text = Path(results["REPORT"]).read_text()
    assert "<script>" not in text and text.count("<img") == 4 and not run.warned("plot")
    again = run(
        "cokriging",
        INPUT=layer,
        FIELDS=[name, "other"],
        CELL_SIZE=200,
        MODEL=results["FITTED_MODEL"],
    )
    assert np.array_equal(pixels(again["OUTPUT"]), pixels(results["OUTPUT"]))
    assert run.table("samplevariogram", INPUT=layer, FIELDS=[name])["variable1"][0] == name


def test_without_matplotlib_the_numbers_still_come(run, monkeypatch):
    monkeypatch.setattr(figures, "_figures", LazyModule("matplotlib.absent"))
    results = run("kriging", REPORT=True, **MAP)
    assert (
        np.nanmax(pixels(results["OUTPUT"])) > 1000
        and "RMSE" in Path(results["REPORT"]).read_text()
    )
    assert run.warned("no plots", "matplotlib is not installed")


def test_installation_advice_fits_the_platform():
    assert "OSGeo4W" in installation_advice(
        "scipy", "win32"
    ) and "apt install python3-scipy" in installation_advice("scipy", "linux")


def test_rasters_load_named_and_styled(run, qgis_new_project):
    layers = load(run, "kriging", OUTPUT_STDERR=True, **MAP)
    assert set(layers) == {"zinc prediction", "zinc standard error"}
    for layer in layers.values():
        values, renderer = pixels(layer.source()), layer.renderer()
        assert renderer.type() == "singlebandpseudocolor"
        bottom, top = renderer.classificationMin(), renderer.classificationMax()
        assert bottom <= np.nanmin(values) < np.nanmax(values) <= top
        assert top - bottom < 1.3 * (np.nanmax(values) - np.nanmin(values))


def test_classes_and_residuals_load_with_their_legends(run, tmp_path, qgis_new_project):
    load(run, "indicatorkriging", INPUT=MEUSE, FIELD="soil", CELL_SIZE=300, OUTPUT_CLASS=True)
    layers = load(
        run,
        "crossvalidation",
        INPUT=MEUSE,
        FIELDS=["zinc"],
        METHOD=1,
        OUTPUT=str(tmp_path / "cv.gpkg"),
    )
    assert [item.label for item in layers["most likely soil"].renderer().classes()] == [
        "1",
        "2",
        "3",
    ]
    assert [item.label() for item in layers["zinc residuals"].renderer().ranges()] == [
        "residual < 0",
        "residual > 0",
    ]


def test_indicators_and_their_classes_load_under_two_names(run, qgis_new_project):
    given = {"INPUT": MEUSE, "FIELD": "zinc", "THRESHOLDS": "300", "CELL_SIZE": 300}
    layers = load(run, "indicatorsimulation", OUTPUT_CLASS=True, **given)
    assert {"zinc realizations", "zinc realizations as classes"} <= set(layers)


@pytest.mark.parametrize(
    ("name", "given", "stays"),
    [
        ("cokriging", {"FIELDS": ["zinc", "lead"], "CELL_SIZE": 300}, True),
        ("crossvalidation", {"FIELDS": ["zinc", "lead"], "FOLDS": 3}, True),
        ("crossvalidation", {"FIELDS": ["zinc", "lead"], "WHOLE_SITES": True}, False),
        ("crossvalidation", {"FIELDS": ["zinc"]}, False),
    ],
)
def test_a_report_says_when_other_variables_stay_known(run, name, given, stays):
    places, values = field(0, 25)
    layer = points(places, zinc=values, lead=values + field(1, 25)[1])
    text = Path(run(name, INPUT=layer, REPORT=True, **given)["REPORT"]).read_text()
    assert ("other variables stayed known" in text) == stays


@pytest.mark.parametrize("values", [[0, 1] * 10, [0] * 18 + [3, 40], range(20)])
def test_tied_values_leave_the_lowest_and_highest_their_colors(qgis_app, values):
    values = np.array(values, dtype=float)
    layer = points(np.column_stack([values, values]), z=values)
    styles.graduated("z", values)(layer)
    ends = [layer.renderer().symbolForValue(v).color().name() for v in (min(values), max(values))]
    assert ends == [styles.VALUES[0], styles.VALUES[-1]]


def test_a_failed_style_is_only_a_warning(run, monkeypatch, qgis_new_project):
    monkeypatch.setattr(styles, "_ramp", None)
    assert load(run, "kriging", **MAP)["zinc prediction"].isValid() and run.warned(
        "could not be styled"
    )


@pytest.mark.parametrize("name", ["kriging", "krigingatfeatures", "trendsurface", "describe"])
def test_the_batch_dialogs_blank_outputs_are_off(run, name):
    algorithm = core.QgsApplication.processingRegistry().algorithmById(f"qgstat:{name}")
    blanks = {
        output.name(): core.QgsProcessingOutputLayerDefinition("")
        for output in algorithm.destinationParameterDefinitions()
        if output.flags() & output.Flag.FlagOptional
    }
    given = {"INPUT": MEUSE, "FIELD": "zinc", "LOCATIONS": MEUSE, "CELL_SIZE": 400}
    given = {key: value for key, value in given.items() if algorithm.parameterDefinition(key)}
    results = run(name, **given, **blanks)
    assert blanks
    assert not set(results) & set(blanks)
