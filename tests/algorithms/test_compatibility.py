"""What QGIS 4 calls or returns, played by stand-ins."""

from collections import namedtuple

import pytest
from osgeo import gdal
from qgis import core
from qgis.PyQt.QtWidgets import QDialog, QWidget

from qgstat.algorithms.host.compatibility import show_algorithm_dialog


def test_qgis_4_is_offered_the_same_raster_formats(plugin, monkeypatch):
    name = "QgsProcessingFormatExtensionPair"
    monkeypatch.delattr(core, name, raising=False)
    pairs = plugin.provider.supportedOutputRasterLayerFormatAndExtensions()
    assert pairs[0] == ("GTiff", "tif")
    assert [pair[1] for pair in pairs] == plugin.provider.supportedOutputRasterLayerExtensions()
    assert all(gdal.GetDriverByName(driver) for driver, _ in pairs)
    monkeypatch.setattr(core, name, namedtuple(name, "format extension"), raising=False)
    assert plugin.provider.supportedOutputRasterLayerFormatAndExtensions()[0].format == "GTiff"


@pytest.mark.parametrize(("kind", "executed"), [(QDialog, []), (QWidget, [True])])
def test_only_the_dockable_form_of_a_dialog_is_executed(qgis_app, kind, executed):
    dialog, calls = kind(), []
    dialog.exec = lambda: calls.append(True)
    show_algorithm_dialog(dialog)
    assert dialog.isVisible()
    assert calls == executed
    dialog.close()
