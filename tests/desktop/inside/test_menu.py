"""The plugin's menu, the Help buttons, and what the panels call the results."""

from pathlib import Path

import processing
import pytest
from processing.core.ProcessingResults import resultsList
from project import MODEL, example
from qgis import core, utils
from qgis.PyQt.QtCore import QObject, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QDialogButtonBox, QDockWidget
from user import layers, legend_heading, wait


class Browser(QObject):
    def __init__(self):
        super().__init__()
        self.opened = []

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened.append(Path(url.toLocalFile()))


@pytest.fixture
def browser():
    stand_in = Browser()
    QDesktopServices.setUrlHandler("file", stand_in.open)
    yield stand_in
    QDesktopServices.unsetUrlHandler("file")


def entry(menu, *path):
    (action,) = (one for one in menu.actions() if one.text().replace("&", "") == path[0])
    return entry(action.menu(), *path[1:]) if path[1:] else action


def ours(*path):
    return entry(utils.iface.pluginMenu(), "QGstat", *path)


def test_help_buttons_and_the_menu_open_the_manual(user, browser):
    dialog = processing.createAlgorithmDialog("qgstat:kriging")
    dialog.show()
    dialog.buttonBox().button(QDialogButtonBox.StandardButton.Help).click()
    dialog.close()
    ours("Manual").trigger()
    assert browser.opened[0].stem == "kriging"
    assert [path.is_file() for path in browser.opened] == [True, True]


def test_each_sample_data_set_loads_once_with_its_points_on_top(user):
    for action in ours("Load sample data").menu().actions():
        core.QgsProject.instance().removeAllMapLayers()
        action.trigger()
        first = layers()
        action.trigger()
        assert layers() == first and all(layer.isValid() for layer in first)
        assert first[0].geometryType() == core.QgsWkbTypes.GeometryType.PointGeometry
        assert utils.iface.mapCanvas().extent().contains(first[0].extent())


def test_the_second_start_registers_stand_ins():
    registered = core.QgsApplication.processingRegistry().algorithmById("qgstat:kriging")
    assert type(registered).__name__ == "StandIn"


def test_the_menu_opens_the_automatic_map(user):
    ours("Automatic map…").trigger()
    dialog = utils.plugins["qgstat"]._dialog
    assert dialog.isVisible() and dialog.algorithm().id() == "qgstat:automaticmap"
    dialog.close()


def test_a_legend_names_its_band_and_no_color_interpretation(user, tmp_path):
    path = str(tmp_path / "metals.tif")
    given = {"INPUT": example("meuse.geojson").id(), "CELL_SIZE": 200, "OUTPUT": path}
    given.update(MODEL=f"variogram(lead): {MODEL}; variogram(zinc): {MODEL};", REPORT="")
    loaded = user.run("qgstat:cokriging", {**given, "FIELDS": ["lead", "zinc"]}).loaded
    assert [layer.name() for layer in loaded[:2]] == ["lead prediction", "zinc prediction"]
    assert legend_heading(loaded[0]) == "Band 1: lead prediction"
    reopened = utils.iface.addRasterLayer(path, "metals")
    assert legend_heading(reopened) == "Band 1: lead prediction"
    reopened.setRenderer(loaded[1].renderer().clone())
    assert legend_heading(reopened) == "Band 2: zinc prediction"


def test_the_results_viewer_tells_reports_apart(user):
    given = {"INPUT": example("meuse.geojson").id(), "MODEL": MODEL, "CELL_SIZE": 200}
    for field in ("zinc", "lead"):
        user.run("qgstat:kriging", {**given, "FIELD": field})
    tree = utils.iface.mainWindow().findChild(QDockWidget, "ResultsViewer").treeResults
    wait(lambda: tree.topLevelItemCount() == len(resultsList.getResults()))
    assert "kriging of lead" in tree.topLevelItem(0).text(0)
    assert "of zinc" in tree.topLevelItem(1).text(0)
