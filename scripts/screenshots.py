"""Follows the tutorial inside QGIS Desktop, taking pictures. scripts/screenshots starts it."""

from __future__ import annotations

import os
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PIL import Image
from qgis import core, utils
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget

ROOT = Path(os.environ["QGSTAT_ROOT"])
IMAGES = ROOT / "docs/images"
MODEL = "0.05 Nug(0) + 0.59 Sph(897)"


def wait(done: Callable[[], object] = lambda: True) -> None:
    started = time.monotonic()
    while time.monotonic() - started < 0.6 or not done():
        if time.monotonic() - started > 120:
            raise TimeoutError
        QApplication.processEvents()
        time.sleep(0.01)


def picture(widget: Any, path: Path) -> None:
    widget.show()
    wait()
    widget.grab().save(str(path))
    # A palette makes the file about a third as large.
    Image.open(path).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1).save(path)


def take_tutorial(samples: Any, area: Any) -> None:
    import processing

    given = {"INPUT": samples, "FIELD": "zinc", "TRANSFORM": 1, "MODEL": MODEL, "MASK": area}
    dialog = processing.createAlgorithmDialog("qgstat:kriging", given)
    dialog.resize(900, 640)
    picture(dialog, IMAGES / "kriging_dialog.png")
    dialog.close()
    given = {"INPUT": samples, "FIELDS": ["zinc"], "MASK": area}
    dialog, results = processing.createAlgorithmDialog("qgstat:automaticmap", given), {}
    dialog.resize(900, 640)
    picture(dialog, IMAGES / "automatic_dialog.png")
    dialog.algorithmFinished.connect(lambda succeeded, found: results.update(found))
    dialog.runButton().click()
    wait(lambda: results)
    dialog.close()
    tree = core.QgsProject.instance().layerTreeRoot()
    for node in tree.findLayers():
        node.setItemVisibilityChecked(node.name() in ("meuse", "zinc prediction"))
    window = utils.iface.mainWindow()
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() in ("Layers", "ProcessingToolbox"))
    window.findChild(QDockWidget, "ProcessingToolbox").searchBox.setText("gstat")
    window.resize(1200, 720)
    utils.iface.messageBar().clearWidgets()
    wait()
    utils.iface.mapCanvas().zoomToFullExtent()
    picture(window, IMAGES / "qgis.png")


def take_modeler(samples: Any, folder: str) -> None:
    plugin = utils.plugins["qgstat"]
    plugin.action.trigger()
    modeler = plugin.modeler
    modeler.form.layer.setLayer(samples)
    modeler.form.transform.setCurrentIndex(1)
    modeler.form.fields.setCheckedItems(["zinc"])
    modeler.form.directions.setCurrentIndex(2)
    wait(lambda: not modeler.is_busy)
    modeler.editor.text.setPlainText("0.05 Nug(0) + 0.6 Sph(1200, 40, 0.5)")
    modeler.refit.click()
    wait(lambda: not modeler.is_busy)
    picture(modeler, IMAGES / "modeler.png")
    for tab in (1, 2, 0) if folder else ():
        modeler.tabs.setCurrentIndex(tab)
        modeler.form.fields.setCheckedItems(["zinc"] if tab else ["lead", "copper"])
        wait(lambda: not modeler.is_busy)
        picture(modeler, Path(folder) / f"modeler{tab}.png")
    modeler.buttons["krige"].click()
    if folder:
        picture(modeler._dialog, Path(folder) / "modeler_dialog.png")


def take_dialogs(folder: str) -> None:
    import processing
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    model = core.QgsProcessingModelAlgorithm()
    for algorithm in core.QgsApplication.processingRegistry().providerById("qgstat").algorithms():
        for suffix, dialog in (
            ("", processing.createAlgorithmDialog(algorithm.id(), {})),
            ("_batch", BatchAlgorithmDialog(algorithm.create())),
            ("_model", ModelerParametersDialog(algorithm.create(), model)),
        ):
            dialog.resize(940, 800)
            dialog.show()
            QApplication.processEvents()
            dialog.grab().save(f"{folder}/{algorithm.name()}{suffix}.png")
            dialog.hide()


def main() -> None:
    folder = os.environ["QGSTAT_DIALOGS"]
    try:
        started = time.perf_counter()
        utils.loadPlugin("qgstat")
        utils.startPlugin("qgstat")
        print(f"Loading the plugin took {time.perf_counter() - started:.3f} s.", flush=True)
        # Otherwise QGIS asks which datum transformation to use.
        core.QgsProject.instance().setCrs(core.QgsCoordinateReferenceSystem("EPSG:28992"))
        area, samples = (
            utils.iface.addVectorLayer(str(ROOT / f"examples/{name}.geojson"), "", "ogr")
            for name in ("meuse_area", "meuse")
        )
        take_tutorial(samples, area)
        take_modeler(samples, folder)
        if folder:
            take_dialogs(folder)
        print(
            "The plugin unloaded." if utils.unloadPlugin("qgstat") else "Unloading failed.",
            flush=True,
        )
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


QTimer.singleShot(1000, main)
