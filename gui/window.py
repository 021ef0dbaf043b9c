"""The layout of the modeler's window."""

from __future__ import annotations

from typing import Any

from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt

from ..algorithms.host.translation import tr
from .data_form import DataForm, combo
from .model_editor import ModelEditor
from .preview_view import PreviewView
from .views import CloudView, MapView, VariogramView

_METHODS = (
    "Least squares, pairs / distance²",
    "Least squares, pairs",
    "Least squares, pairs / semivariance²",
    "Least squares, unweighted",
    "Restricted maximum likelihood",
    "Choose a new model automatically",
)
_BUTTONS = {
    "open": "Open…",
    "save": "Save…",
    "copy": "Copy model",
    "export": "Export plot…",
    "help": "Help",
    "krige": "Kriging…",
    "simulate": "Simulation…",
    "cancel": "Cancel",
}


def _row(*widgets: Any) -> QtWidgets.QHBoxLayout:
    """Lay widgets out in a row, where None stands for a stretch."""
    row = QtWidgets.QHBoxLayout()
    for widget in widgets:
        row.addStretch() if widget is None else row.addWidget(widget)
    return row


class Window(QtWidgets.QWidget):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle(tr("QGstat variogram modeler"))
        self.form, self.editor = DataForm(), ModelEditor()
        self.method, self.refit = combo(_METHODS), QtWidgets.QPushButton(tr("Fit"))
        self.buttons = {key: QtWidgets.QPushButton(tr(label)) for key, label in _BUTTONS.items()}
        self.scores = QtWidgets.QTableWidget(2, 3)
        self.scores.setVerticalHeaderLabels([tr("This model"), tr("Previous")])
        self.scores.setToolTip(
            tr("Leave-one-out cross validation. Lower RMSE is better, and MSDR should be near 1.")
        )
        self.scores.horizontalHeader().setSectionResizeMode(
            QtWidgets.QHeaderView.ResizeMode.Stretch
        )
        self.scores.verticalHeader().setSectionResizeMode(QtWidgets.QHeaderView.ResizeMode.Stretch)
        self.scores.setEditTriggers(QtWidgets.QAbstractItemView.EditTrigger.NoEditTriggers)
        self.scores.setFixedHeight(5 * self.fontMetrics().lineSpacing())
        self.variogram_view, self.map_view, self.cloud_view = (
            VariogramView(),
            MapView(),
            CloudView(),
        )
        self.tabs = QtWidgets.QTabWidget()
        for view, label in (
            (self.variogram_view, "Variogram"),
            (self.map_view, "Variogram map"),
            (self.cloud_view, "Cloud"),
        ):
            self.tabs.addTab(view, tr(label))
        self.notes, self.progress = QtWidgets.QLabel(), QtWidgets.QProgressBar()
        self.explanation = QtWidgets.QLabel()
        for text in (self.notes, self.explanation):
            text.setWordWrap(True)
            text.setTextFormat(Qt.TextFormat.PlainText)
        self.preview_view, self.previewing = PreviewView(), QtWidgets.QCheckBox(tr("Preview"))
        self.previewing.setToolTip(tr("Show the map and the validation that this model gives."))
        self.previewing.setChecked(True)
        self.previewing.toggled.connect(self.preview_view.setVisible)

        left, right = QtWidgets.QWidget(), QtWidgets.QWidget()
        controls, plots = QtWidgets.QVBoxLayout(left), QtWidgets.QVBoxLayout(right)
        controls.addWidget(self.form)
        controls.addWidget(self.editor, 1)
        controls.addLayout(_row(self.method, self.refit))
        controls.addWidget(self.scores)
        self.tabs.setCornerWidget(self.previewing)
        plots.addWidget(self.tabs, 3)
        plots.addWidget(self.explanation)
        plots.addWidget(self.preview_view, 2)
        plots.addWidget(self.notes)
        splitter = QtWidgets.QSplitter()
        for pane, stretch in ((left, 0), (right, 1)):
            pane.layout().setContentsMargins(0, 0, 0, 0)
            splitter.addWidget(pane)
            splitter.setStretchFactor(splitter.count() - 1, stretch)
        splitter.setSizes([520, 760])
        buttons = list(self.buttons.values())
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(splitter, 1)
        layout.addLayout(_row(*buttons[:5], None, self.progress, buttons[7], None, *buttons[5:7]))
        self.resize(1280, 760)

    def label_scores(self, scale: str) -> None:
        """Head the scores with the `scale` whose units the errors have, such as log(zinc)."""
        rmse = tr("RMSE of {}").format(scale) if scale else tr("RMSE")
        self.scores.setHorizontalHeaderLabels([rmse, tr("Mean error"), tr("MSDR")])
