"""A drop-down list in which several of the project's layers can be checked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import QgsProject
from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtCore import Qt, pyqtSignal, pyqtSlot

from ..algorithms.host.translation import tr


class LayerChecks(QgsCheckableComboBox):
    changed = pyqtSignal()
    """This is emitted when other layers are checked, and not when layers merely come and go."""

    def __init__(self, accepts: Callable[[Any], bool]) -> None:
        super().__init__()
        self._accepts = accepts
        self._checked: list[str] = []
        self.setDefaultText(tr("none"))
        self.checkedItemsChanged.connect(self._compare)
        QgsProject.instance().layersAdded.connect(self._refresh)
        QgsProject.instance().layersRemoved.connect(self._refresh)
        self._refresh()

    def layers(self) -> list[Any]:
        checked = map(QgsProject.instance().mapLayer, self._checked)
        return [layer for layer in checked if layer is not None]

    def set_layers(self, layers: Sequence[Any]) -> None:
        self._list([layer.id() for layer in layers])

    @pyqtSlot()
    def _refresh(self) -> None:
        self._list(self._checked)

    def _list(self, checked: Sequence[str]) -> None:
        layers = filter(self._accepts, QgsProject.instance().mapLayers().values())
        self.blockSignals(True)
        self.clear()
        for row, layer in enumerate(sorted(layers, key=lambda layer: layer.name().lower())):
            self.addItem(layer.name(), layer.id())
            if layer.id() in checked:
                self.setItemCheckState(row, Qt.CheckState.Checked)
        self.setEditText(", ".join(self.checkedItems()) or self.defaultText())
        self.blockSignals(False)
        self._compare()

    def _compare(self) -> None:
        checked = list(self.checkedItemsData())
        if set(checked) != set(self._checked):
            self._checked = checked
            self.changed.emit()
