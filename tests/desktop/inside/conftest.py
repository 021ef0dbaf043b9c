import os
import re
from pathlib import Path

import pytest
from qgis import core, utils
from qgis.PyQt.QtWidgets import QDockWidget
from user import User, wait


@pytest.fixture
def user(request):
    """A user before an empty project."""
    project = core.QgsProject.instance()
    project.clear()
    # Otherwise QGIS asks which datum transformation to use.
    project.setCrs(core.QgsCoordinateReferenceSystem("EPSG:28992"))
    utils.iface.mapCanvas().setRenderFlag(False)
    person = User()
    yield person
    if folder := os.getenv("QGSTAT_PICTURES"):
        _take_picture(Path(folder) / (re.sub(r"\W+", "_", request.node.name) + ".png"))
    person.leave()


def _take_picture(path):
    window, canvas = utils.iface.mainWindow(), utils.iface.mapCanvas()
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    window.resize(1000, 800)
    shown = core.QgsProject.instance().layerTreeRoot().checkedLayers()
    wait(lambda: len(canvas.layers()) == sum(layer.isSpatial() for layer in shown))
    canvas.setRenderFlag(True)
    canvas.zoomToFullExtent()
    drawn = []
    canvas.mapCanvasRefreshed.connect(lambda: drawn.append(True))
    wait(lambda: drawn)
    window.grab().save(str(path))
