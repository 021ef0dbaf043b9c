"""Readies the Temporal Controller for a series of maps."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QDateTime, QObject, Qt, pyqtSlot

from ..algorithms.layers.marks import FRAMES

# The seconds in a day.
_DAY = 86_400


class Playback(QObject):
    """Left alone, the controller starts at today in steps of an hour, and the map goes blank.

    So each series that is loaded sets its range and step, unless the controller is in use.
    """

    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self._canvas = canvas
        self._watched: set[str] = set()
        core.QgsProject.instance().layersAdded.connect(self._watch)

    @pyqtSlot()
    def _watch(self) -> None:
        layers = core.QgsProject.instance().mapLayers()
        for identity in layers.keys() - self._watched:
            # A result gets its style after it was added, and a saved file has it already.
            layers[identity].customPropertyChanged.connect(self._changed)
            self._follow(layers[identity])
        self._watched = set(layers)

    @pyqtSlot(str)
    def _changed(self, key: str) -> None:
        if key == FRAMES:
            self._follow(self.sender())

    def _follow(self, layer: Any) -> None:
        frames, controller = layer.customProperty(FRAMES), self._canvas.temporalController()
        if not frames or controller is None or self._canvas.mapSettings().isTemporal():
            return
        start, end, step = map(float, frames.split())
        controller.setTemporalExtents(core.QgsDateTimeRange(_moment(start), _moment(end)))
        controller.setFrameDuration(_interval(step))


def _moment(seconds: float) -> QDateTime:
    return QDateTime.fromMSecsSinceEpoch(round(seconds * 1000), Qt.TimeSpec.UTC)


def _interval(seconds: float) -> Any:
    """Return an interval in the largest unit that fits, so that months follow the calendar."""
    units, days = core.QgsUnitTypes.TemporalUnit, seconds / _DAY
    if 365 <= days <= 366:
        return core.QgsInterval(1, units.TemporalYears)
    if 30 <= days <= 31:
        return core.QgsInterval(1, units.TemporalMonths)
    sizes = {_DAY: units.TemporalDays, 3600: units.TemporalHours, 60: units.TemporalMinutes}
    for size, unit in sizes.items():
        if seconds % size == 0:
            return core.QgsInterval(seconds / size, unit)
    return core.QgsInterval(seconds, units.TemporalSeconds)
