"""Drives the modeler's real widgets."""

import time

import numpy as np
import pytest
from qgis import core
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QEvent, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtWidgets import QApplication

from qgstat.engine import cross_validate, parse_model
from qgstat.engine.commands.cli import main
from qgstat.engine.runtime.errors import InputError
from qgstat.gui import analysis
from qgstat.gui.modeler import Modeler
from support.data import MEUSE, ROOT, SPH, log_metal
from support.processing import points, shapes

SILL, RANGE, RATIO = 1, 2, 4


def settle(window):
    for _ in range(6000):
        QApplication.processEvents()
        if not window.is_busy:
            return window
        time.sleep(0.005)
    raise AssertionError("The modeler stays busy.")


@pytest.fixture
def window(plugin, qgis_new_project):
    core.QgsProject.instance().addMapLayer(core.QgsVectorLayer(MEUSE, "meuse"))
    canvas = QgsMapCanvas()
    modeler = Modeler(canvas)
    modeler.previewing.setChecked(False)
    modeler.show()
    modeler.form.transform.setCurrentIndex(1)
    modeler.form.fields.setCheckedItems(["zinc"])
    yield settle(modeler)
    modeler.close()
    settle(modeler)


def model(window):
    return parse_model(window.editor.text.toPlainText())


def drag(view, axes, start, end):
    view.draw()
    left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
    for kind, place, button, held in (
        (QEvent.Type.MouseButtonPress, start, left, left),
        (QEvent.Type.MouseMove, end, none, left),
        (QEvent.Type.MouseButtonRelease, end, left, none),
    ):
        x, y = axes.transData.transform(place)
        QApplication.sendEvent(
            view,
            QMouseEvent(
                kind, QPointF(x, view.height() - y), button, held, Qt.KeyboardModifier.NoModifier
            ),
        )


def test_a_table_without_geometry_is_read_as_points(window, tmp_path):
    samples, path = log_metal(), tmp_path / "table.csv"
    table = np.column_stack([samples.coordinates, samples.values])
    np.savetxt(path, table, "%.4f", ",", header="x,y,v", comments="")
    layer = core.QgsProject.instance().addMapLayer(core.QgsVectorLayer(str(path), "table"))
    window.form.layer.setLayer(layer)
    window.form.fields.setCheckedItems(["v"])
    (read,) = settle(window).analysis.layers.samples
    assert read.name == "v" and read.coordinates == pytest.approx(samples.coordinates)


def test_a_field_gives_the_automatic_model_and_the_lags_follow_the_form(window, run):
    assert (
        window.editor.model_text
        == run("fitreml", INPUT=MEUSE, FIELD="zinc", TRANSFORM=1)["FITTED_MODEL"]
    )
    window.form.cutoff.setValue(900)
    window.form.lag_width.setValue(300)
    window.form.directions.setCurrentIndex(2)
    assert [len(one) for one in settle(window).analysis.variograms] == [3] * 4 and len(
        window.variogram_view.panels
    ) == 4


def test_text_table_and_plot_stay_in_step(window):
    editor, view = window.editor, window.variogram_view
    editor.text.setPlainText(SPH)
    assert editor.table.item(1, RANGE).text() == "897" and (
        view.handles[0][1].x,
        view.handles[0][1].y,
    ) == pytest.approx((897, 0.64))
    editor.table.item(1, SILL).setText("0,5")
    assert str(model(window)) == "0.05 Nug(0) + 0.5 Sph(897)"
    drag(view, view.panels[0], (897, 0.55), (600, 0.45))
    assert (model(window).sill, model(window).structures[1].range) == pytest.approx(
        (0.45, 600), rel=0.02
    )
    drag(view, view.panels[0], (0, 0.05), (0, 0.2))
    assert float(editor.table.item(0, SILL).text()) == pytest.approx(0.2, abs=0.01)


def test_a_bad_edit_is_explained_and_changes_nothing(window):
    editor = window.editor
    editor.text.setPlainText(SPH)
    editor.table.item(1, RATIO).setText("3")
    assert "ratio" in editor.problem.text() and editor.table.item(1, RATIO).text() == "1"
    editor.text.setPlainText("1 Spx(")
    assert "Unknown model" in editor.problem.text() and editor.model_text == SPH


def test_structures_can_be_added_retyped_and_removed(window):
    editor = window.editor
    editor.text.setPlainText(SPH)
    editor.add.click()
    editor.table.cellWidget(2, 0).activated.emit(editor.table.cellWidget(2, 0).findText("Exp"))
    editor.table.setCurrentCell(1, SILL)
    editor.remove.click()
    assert [s.code for s in model(window).structures] == ["Nug", "Exp"]


@pytest.mark.parametrize("method", range(analysis.AUTOMATIC))
def test_a_locked_value_survives_fits_and_drags(window, method):
    window.editor.text.setPlainText("0.2 Nug(0) + 0.2 Sph(700)")
    window.editor.table.item(1, RANGE).setCheckState(Qt.CheckState.Checked)
    drag(window.variogram_view, window.variogram_view.panels[0], (700, 0.4), (500, 0.3))
    window.method.setCurrentIndex(method)
    window.refit.click()
    assert (
        "Sph(@700)" in settle(window).editor.text.toPlainText() and 0.5 < model(window).sill < 0.7
    )


def test_a_fit_to_a_smooth_surface_can_be_kriged_with(window):
    places = np.random.default_rng(1).uniform(0, 1000, (300, 2))
    layer = points(places, z=np.sin(places[:, 0] / 170) + np.cos(places[:, 1] / 170))
    window.form.layer.setLayer(core.QgsProject.instance().addMapLayer(layer))
    window.form.transform.setCurrentIndex(0)
    window.form.fields.setCheckedItems(["z"])
    settle(window).editor.text.setPlainText("0.01 Nug(0) + 1 Mat(100, kappa=2.5)")
    settle(window).refit.click()
    assert model(settle(window)).structures[1].kappa == 10
    assert float(window.scores.item(0, 0).text()) < 0.05
    assert "It was raised to" in window.notes.text() and "fix a small" not in window.notes.text()


def test_the_scores_compare_this_model_with_the_previous(window):
    for text in ("1 Nug(0)", SPH):
        window.editor.text.setPlainText(text)
        settle(window)
    expected = [f"{cross_validate(log_metal(), text).rmse:.4g}" for text in (SPH, "1 Nug(0)")]
    assert [window.scores.item(row, 0).text() for row in (0, 1)] == expected


def test_cancel_keeps_the_model(window, monkeypatch):
    def endless(*arguments):
        while True:
            arguments[-1].check()
            time.sleep(0.01)

    monkeypatch.setattr(analysis, "fit", endless)
    before = window.editor.model_text
    window.refit.click()
    assert window.buttons["cancel"].isVisible()
    window.buttons["cancel"].click()
    assert settle(window).editor.model_text == before and not window.buttons["cancel"].isVisible()


def test_several_fields_get_a_matrix_and_share_their_ranges(window, run):
    window.form.fields.setCheckedItems(["lead", "copper"])
    editor = settle(window).editor
    assert len(window.variogram_view.panels) == 6 and editor.models.flaw() is None
    editor.table.item(1, RANGE).setText("800")
    assert {one.structures[1].range for one in editor.models.models.values()} == {800}
    name, parameters = window.algorithm_call(simulate=False)
    assert (
        name == "qgstat:cokriging"
        and run.raster("cokriging", CELL_SIZE=900, **parameters).shape[0] == 3
    )


def test_the_map_has_the_ellipse_and_the_cloud_marks_pairs_on_the_canvas(window):
    window.editor.text.setPlainText("0.05 Nug(0) + 0.6 Sph(1200, 40, 0.5)")
    window.tabs.setCurrentIndex(1)
    (ellipse,) = settle(window).map_view.figure.axes[0].patches
    assert (ellipse.width, ellipse.height, ellipse.angle) == (1200, 2400, -40)
    window.tabs.setCurrentIndex(2)
    drag(settle(window).cloud_view, window.cloud_view.axes, (20, 1.0), (250, 3.5))
    samples = log_metal()
    first, second = np.triu_indices(155, 1)
    near = np.linalg.norm(samples.coordinates[first] - samples.coordinates[second], axis=1) < 250
    assert window.highlight.size() == pytest.approx(
        (near & ((samples.values[first] - samples.values[second]) ** 2 > 2)).sum(), abs=1
    )


@pytest.mark.parametrize("transform", range(4))
def test_saved_work_reopens_and_runs_as_a_command_file(window, tmp_path, transform):
    window.form.transform.setCurrentIndex(transform)
    window.form.trend.setCurrentIndex(1)
    window.form.cutoff.setValue(1000)
    settle(window).editor.text.setPlainText("@0.05 Nug(0) + 0.6 Sph(1200, 40, 0.5)")
    before, gamma = window.form.parameters(), window.analysis.variograms[0].gamma
    window.save(tmp_path / "my work.gst")
    assert main([str(tmp_path / "my work.gst"), "-s"]) == 0
    assert np.loadtxt(tmp_path / "my work_zinc.est")[:, 4] == pytest.approx(gamma, rel=1e-5)
    core.QgsProject.instance().removeAllMapLayers()
    window.open(tmp_path / "my work.gst")
    assert settle(window).editor.model_text == "@0.05 Nug(0) + 0.6 Sph(1200, 40, 0.5)"
    assert {**window.form.parameters(), "INPUT": None} == {**before, "INPUT": None}
    assert window.analysis.variograms[0].gamma == pytest.approx(gamma)


def test_the_model_is_copied_and_the_plot_exported(window, tmp_path):
    window.buttons["copy"].click()
    assert QApplication.clipboard().text() == window.editor.model_text
    for extension, start in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")):
        window.export(tmp_path / f"plot.{extension}")
        assert (tmp_path / f"plot.{extension}").read_bytes().startswith(start)


def with_covariate_and_barrier(window):
    project = core.QgsProject.instance()
    river = project.addMapLayer(core.QgsRasterLayer(str(ROOT / "examples/meuse_dist.tif"), "river"))
    fault = project.addMapLayer(shapes(["LineString(178500 331500, 180200 331100)"], name="fault"))
    window.form.covariates.setCheckedItems(["river"])
    window.form.barriers.setCheckedItems(["fault"])
    assert settle(window).form.parameters()["COVARIATES"] == [river]
    return river, fault


def previewed(window):
    assert settle(window).preview_view.is_current, window.notes.text()
    return [
        axes.images[0].get_array().filled(np.nan) for axes in window.preview_view.figure.axes[:2]
    ]


@pytest.mark.parametrize("has_more", [False, True])
def test_the_preview_follows_the_model_and_is_what_kriging_gives(window, run, has_more):
    if has_more:
        with_covariate_and_barrier(window)
    window.previewing.setChecked(True)
    before, _ = previewed(window)
    window.editor.text.setPlainText("0.1 Nug(0) + 0.4 Exp(300)")
    assert not window.preview_view.is_current
    values, errors = previewed(window)
    assert np.nanmax(np.abs(values - before)) > 50
    grid, (_, parameters) = window.analysis.sheet.grid, window.algorithm_call(simulate=False)
    assert ("BARRIERS" in parameters) == ("COVARIATES" in parameters) == has_more
    sites = points(grid.centers(grid.whole)[::7])
    table = run.table("krigingatfeatures", LOCATIONS=sites, **parameters)
    assert values.ravel()[::7] == pytest.approx(table["pred"], rel=1e-6, nan_ok=True)
    assert errors.ravel()[::7] ** 2 == pytest.approx(table["var"], rel=1e-6, nan_ok=True)


def test_covariates_and_barriers_shape_the_lags_and_are_saved(window, run, tmp_path):
    window.form.trend.setCurrentIndex(1)
    _, fault = with_covariate_and_barrier(window)
    gamma, text = window.analysis.variograms[0].gamma, window.editor.model_text
    given = {key: value for key, value in window.form.parameters().items() if value}
    assert gamma == pytest.approx(run.table("samplevariogram", **given)["gamma"])
    del given["BARRIERS"]
    straight = run.table("samplevariogram", **given)["gamma"]
    window.save(tmp_path / "work.gst")
    assert main([str(tmp_path / "work.gst"), "-s"]) == 0
    assert np.loadtxt(tmp_path / "work_zinc.est")[:, 4] == pytest.approx(straight, rel=1e-5)

    project, spare = core.QgsProject.instance(), fault.clone()
    project.removeAllMapLayers()
    with pytest.raises(InputError, match="uses the layer fault, which is missing"):
        window.open(tmp_path / "work.gst")
    project.addMapLayer(spare)
    window.open(tmp_path / "work.gst")
    assert settle(window).editor.model_text == text
    assert window.analysis.variograms[0].gamma == pytest.approx(gamma)


def test_a_new_layer_in_the_project_leaves_the_work_alone(window):
    _, fault = with_covariate_and_barrier(window)
    window.editor.text.setPlainText(SPH)
    core.QgsProject.instance().addMapLayer(shapes(["LineString(0 0, 1 1)"], name="a road"))
    assert settle(window).editor.model_text == SPH
    core.QgsProject.instance().removeMapLayer(fault)
    assert settle(window).analysis.method.barriers is None
    assert window.form.barriers.currentText() == "none"


def test_the_matrix_shows_every_direction(window):
    window.form.fields.setCheckedItems(["lead"])
    window.form.directions.setCurrentIndex(2)
    panels = settle(window).variogram_view.panels
    dots = [line for axes in panels for line in axes.lines if line.get_label().endswith("°")]
    assert len(panels) == 3 and len(dots) == 12
    drawn = sorted(line.get_ydata().sum() for line in dots)
    assert drawn == sorted(one.gamma.sum() for one in window.analysis.variograms)


def test_only_an_automatic_curve_that_leaves_the_dots_is_explained(window):
    assert "type “24, 114” under Directions" in window.explanation.text()
    assert "the dots." not in window.explanation.text()
    window.form.cutoff.setValue(4000)
    text = settle(window).explanation.text()
    assert "above the dots" in text and f"RMSE is {window.scores.item(0, 0).text()}," in text
    window.refit.click()
    assert not settle(window).explanation.text()
    assert f"against {window.scores.item(0, 0).text()} " in text
