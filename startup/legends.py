"""Keeps "(Gray)" out of the legends of results."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSlot

from ..algorithms.host.compatibility import HAS_TIMED_BANDS
from ..algorithms.layers.marks import STYLED

_LABEL, _OUR_LABEL = "legend/label-0", "qgstat/label"
_OF_ONE_BAND = ("singlebandpseudocolor", "singlebandgray", "paletted")
_NETCDF_TIME = re.compile(r"time=([-+\d.e]+) \((days|seconds) since 1970-01-01.*")


class Legends(QObject):
    """QGIS heads a raster's legend with its band and the band's color interpretation.

    A GeoTIFF's first band is always gray, and a style cannot hold another heading. So this
    relabels the layers in our styles whenever they appear, or show another band.
    """

    def __init__(self, model: Any, canvas: Any) -> None:
        super().__init__()
        self._model, self._canvas = model, canvas
        self._watched: set[str] = set()
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._relabel_all)
        project = core.QgsProject.instance()
        project.layerTreeRoot().addedChildren.connect(self._schedule)
        project.layersAdded.connect(self._schedule)
        project.layerWillBeRemoved[str].connect(self._forget)
        canvas.temporalRangeChanged.connect(self._schedule)
        self._schedule()

    @pyqtSlot()
    def _schedule(self) -> None:
        self._soon.start(0)

    @pyqtSlot(str)
    def _forget(self, identity: str) -> None:
        self._watched.discard(identity)

    def _relabel_all(self) -> None:
        for node in core.QgsProject.instance().layerTreeRoot().findLayers():
            layer = node.layer()
            if not (isinstance(layer, core.QgsRasterLayer) and layer.isValid()):
                continue
            if layer.id() not in self._watched:
                self._watched.add(layer.id())
                layer.rendererChanged.connect(self._schedule)
            self._relabel(node, _heading(layer, self._canvas.mapSettings()))

    def _relabel(self, node: Any, heading: str) -> None:
        current = node.customProperty(_LABEL) or ""
        is_users = current not in ("", node.customProperty(_OUR_LABEL))
        if is_users or current == heading:
            return
        for key in (_LABEL, _OUR_LABEL):
            if heading:
                node.setCustomProperty(key, heading)
            else:
                node.removeCustomProperty(key)
        self._model.refreshLayerLegend(node)


def _heading(layer: Any, view: Any) -> str:
    """Return a legend's heading, or an empty string where QGIS's own should stay."""
    renderer, provider = layer.renderer(), layer.dataProvider()
    if not layer.customProperty(STYLED) or renderer is None:
        return ""
    if renderer.type() not in _OF_ONE_BAND or not renderer.usesBands():
        return ""
    band = renderer.usesBands()[0]
    if HAS_TIMED_BANDS and view.isTemporal() and layer.temporalProperties().isActive():
        # The Temporal Controller draws another band than the renderer names.
        band = layer.temporalProperties().bandForTemporalRange(layer, view.temporalRange())
        if band < 1:
            return " "
    name = _NETCDF_TIME.sub(_as_date, provider.generateBandName(band))
    if layer.bandCount() > 1:
        return name
    # The one band of a format without band names has nothing to say.
    return re.sub(r"^[^:]*(: |$)", "", name) or " "


def _as_date(match: re.Match[str]) -> str:
    """Give the band of a netCDF file the name that it has in a GeoTIFF."""
    moment = datetime(1970, 1, 1) + timedelta(**{match[2]: float(match[1])})
    return moment.date().isoformat() if match[2] == "days" else f"{moment.isoformat()}Z"
