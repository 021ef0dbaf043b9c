"""Works QGIS Desktop's dialogs as a user does."""

import inspect
import sys
import time
from dataclasses import dataclass

import processing
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from qgis import core, utils
from qgis.PyQt.QtCore import QEvent, QTimer
from qgis.PyQt.QtWidgets import QApplication, QMessageBox, QTextEdit

_MOST_SECONDS = 300


def wait(done):
    started = time.monotonic()
    while not done():
        assert time.monotonic() - started < _MOST_SECONDS, "QGIS is stuck"
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        time.sleep(0.01)


def is_idle():
    return not core.QgsApplication.taskManager().countActiveTasks()


def layers():
    """The project's layers, from the top of the Layers panel."""
    return [node.layer() for node in core.QgsProject.instance().layerTreeRoot().findLayers()]


def legend_heading(layer):
    QApplication.processEvents()
    node = core.QgsProject.instance().layerTreeRoot().findLayer(layer)
    return utils.iface.layerTreeView().layerTreeModel().layerLegendNodes(node)[0].data(0)


@dataclass
class Outcome:
    """`loaded` holds the new layers from the top down, and `messages` what interrupted the user."""

    succeeded: bool
    parameters: dict
    results: dict
    log: str
    loaded: list
    messages: list


class User:
    """Closes every message box, and notes its text and every uncaught Python error."""

    def __init__(self):
        self.messages = []
        self._timer = QTimer()
        self._timer.timeout.connect(self._dismiss)
        self._timer.start(100)
        sys.excepthook = lambda kind, error, trace: self.messages.append(repr(error))

    def leave(self):
        self._timer.stop()

    def _dismiss(self):
        box = QApplication.activeModalWidget()
        if isinstance(box, QMessageBox):
            self.messages.append(box.text())
            box.reject()

    def run(self, algorithm, values):
        """Open an algorithm's dialog, fill in `values`, and press Run."""
        dialog = processing.createAlgorithmDialog(algorithm, values)
        dialog.show()
        return self.press_run(dialog)

    def press_run(self, dialog):
        before, finished, parameters = layers(), [], dialog.createProcessingParameters()
        dialog.algorithmFinished.connect(lambda *outcome: finished.append(outcome))
        dialog.runButton().click()
        wait(lambda: dialog.runButton().isEnabled() and is_idle())
        succeeded, results = finished[0] if finished else (False, {})
        return self._close(dialog, succeeded, parameters, results, before)

    def run_batch(self, algorithm, rows):
        """Open the batch dialog, fill in a row for each dictionary, and press Run."""
        definition = core.QgsApplication.processingRegistry().createAlgorithmById(algorithm)
        dialog = BatchAlgorithmDialog(definition)
        dialog.show()
        panel, context = dialog.mainWidget(), processing.tools.dataobjects.createContext()
        wait(panel.batchRowCount)
        panel.addRow(len(rows) - panel.batchRowCount())
        for row, values in enumerate(rows):
            for name, value in values.items():
                column = panel.parameter_to_column[name]
                if definition.parameterDefinition(name).isDestination():
                    panel.tblParameters.cellWidget(row + 1, column).setValue(value)
                else:
                    panel.wrappers[row][column].setParameterValue(value, context)
        panel.checkLoadLayersOnCompletion.setChecked(True)
        takes_context = "context" in inspect.signature(panel.parametersForRow).parameters
        parameters, _ = panel.parametersForRow(0, *([context] if takes_context else []))
        before = layers()
        dialog.runButton().click()
        wait(dialog.runButton().isEnabled)  # Later versions of QGIS run a batch in the background.
        succeeded = _log(dialog).count("correctly executed") == len(rows)
        outcome = self._close(dialog, succeeded, parameters, {}, before)
        wait(is_idle)
        return outcome

    def _close(self, dialog, succeeded, parameters, results, before):
        messages = [*self.messages, *(item.text() for item in dialog.messageBar().items())]
        self.messages.clear()
        log = _log(dialog)
        dialog.close()
        loaded = [layer for layer in layers() if layer not in before]
        return Outcome(succeeded, parameters, results, log, loaded, messages)


def _log(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()
