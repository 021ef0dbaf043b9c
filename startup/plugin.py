"""What QGIS loads and unloads. Nothing that runs at start-up imports the engine."""

from __future__ import annotations

from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtGui import QDesktopServices, QIcon

from ..algorithms.host import translation
from ..algorithms.host.compatibility import show_algorithm_dialog
from ..algorithms.host.translation import tr
from ..algorithms.listing.entry import ICONS
from ..algorithms.listing.manual import page_url
from . import sample_data
from .provider import Provider

_MENU = "&QGstat"


class Plugin:
    """The plugin. `iface` is None under qgis_process, which calls `initProcessing` alone."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.action: Any = None
        self.modeler: Any = None
        self.entries: list[Any] = []
        """The actions of the menu. `action` is the modeler's."""
        self._owned: list[Any] = []
        self._dialog: Any = None
        self.translator = translation.install()

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider(may_stand_in=self.iface is not None)
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self.iface is None:
            return
        from qgis.PyQt.QtWidgets import QMenu

        from .legends import Legends
        from .playback import Playback
        from .report_names import ReportNames

        automatic = self._entry(tr("Automatic map…"), ICONS / "predict.svg")
        automatic.triggered.connect(lambda: self.show_automatic_map())
        self.action = self._entry(tr("Variogram modeler…"), ICONS / "qgstat.svg")
        self.action.triggered.connect(lambda: self.show_modeler())
        data_sets = QMenu(self.iface.mainWindow())
        for name in sample_data.data_sets():
            data_sets.addAction(name, partial(sample_data.load, name, self.iface))
        self._entry(tr("Load sample data")).setMenu(data_sets)
        self._entry(tr("Manual")).triggered.connect(lambda: QDesktopServices.openUrl(page_url()))
        for entry in (automatic, self.action):
            self.iface.addToolBarIcon(entry)
        model, canvas = self.iface.layerTreeView().layerTreeModel(), self.iface.mapCanvas()
        self._owned = [Legends(model, canvas), Playback(canvas), ReportNames(), data_sets]
        self._has("scipy")

    def _entry(self, text: str, icon: Path | None = None) -> Any:
        from qgis.PyQt.QtWidgets import QAction

        entry = QAction(QIcon(str(icon)) if icon else QIcon(), text, self.iface.mainWindow())
        self.iface.addPluginToMenu(_MENU, entry)
        self.entries.append(entry)
        return entry

    def show_automatic_map(self) -> None:
        from qgis import processing

        self._dialog = processing.createAlgorithmDialog("qgstat:automaticmap")
        show_algorithm_dialog(self._dialog)

    def show_modeler(self) -> None:
        if self.modeler is None and self._has("scipy") and self._has("matplotlib"):
            self.modeler = self._new_modeler()
        if self.modeler is not None:
            self.modeler.show()
            self.modeler.raise_()
            self.modeler.activateWindow()

    def _new_modeler(self) -> Any:
        """Return None, and say why, if matplotlib cannot draw in a window."""
        from ..engine.runtime.errors import MissingLibraryError

        try:
            # These import matplotlib, which is slow. The first tells what is wrong with it.
            import_module("..gui.canvas", __package__)
            from ..gui.modeler import Modeler
        except MissingLibraryError as error:
            self.iface.messageBar().pushWarning("QGstat", str(error))
            return None
        return Modeler(self.iface.mapCanvas(), self.iface.mainWindow())

    def unload(self) -> None:
        if self.modeler is not None:
            self.modeler.close()
            self.iface.mapCanvas().scene().removeItem(self.modeler.highlight)
            self.modeler.deleteLater()
        for entry in self.entries:
            self.iface.removeToolBarIcon(entry)
            self.iface.removePluginMenu(_MENU, entry)
        for owned in (*self.entries, *self._owned):
            owned.deleteLater()
        self.entries, self._owned = [], []
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider("qgstat")
        if self.translator is not None:
            QgsApplication.removeTranslator(self.translator)
        self.provider = self.action = self.modeler = self.translator = None

    def _has(self, package: str) -> bool:
        """Tell whether a package is installed. If not, the message bar says how to add it."""
        if find_spec(package) is None:
            from ..engine.runtime.libraries import installation_advice

            self.iface.messageBar().pushWarning("QGstat", installation_advice(package))
            return False
        return True
