"""The model as a table of structures and as text, kept in step."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QGroupBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QPlainTextEdit,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
)

from ..algorithms.host.translation import tr
from ..engine.data.measurements import parse_numbers
from ..engine.runtime.errors import InputError
from ..engine.variogram.coregionalization import Coregionalization
from ..engine.variogram.families import FAMILIES
from ..engine.variogram.notation import parse_models
from . import editing
from .editing import Pair

COLUMNS = {
    "partial_sill": "Partial sill",
    "range": "Range",
    "angle": "Angle",
    "ratio": "Ratio",
    "kappa": "Kappa",
}


class ModelEditor(QGroupBox):
    edited = pyqtSignal()
    """The user changed `models`."""

    def __init__(self) -> None:
        super().__init__(tr("Model"))
        self.models: Coregionalization | None = None
        self.longest_lag = 1.0
        """About where a new structure should level off."""
        self.pair, self.table, self.text = (
            QComboBox(),
            QTableWidget(0, 1 + len(COLUMNS)),
            QPlainTextEdit(),
        )
        self.add, self.remove = QPushButton(tr("Add structure")), QPushButton(tr("Remove"))
        self.problem = QLabel()
        self.problem.setWordWrap(True)
        self.problem.setTextFormat(Qt.TextFormat.PlainText)
        self.problem.setStyleSheet("color: #c0392b")
        self.table.setHorizontalHeaderLabels([tr("Type"), *map(tr, COLUMNS.values())])
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.horizontalHeader().setSectionResizeMode(
            1, QHeaderView.ResizeMode.ResizeToContents
        )
        self.table.verticalHeader().hide()
        self.text.setMaximumHeight(4 * self.fontMetrics().lineSpacing())
        buttons, layout = QHBoxLayout(), QVBoxLayout(self)
        for widget in (self.add, self.remove):
            buttons.addWidget(widget)
        buttons.addWidget(QLabel(tr("A check mark locks a value.")), 1, Qt.AlignmentFlag.AlignRight)
        layout.addWidget(self.pair)
        layout.addWidget(self.table, 1)
        layout.addLayout(buttons)
        layout.addWidget(self.text)
        layout.addWidget(self.problem)
        self.pair.activated.connect(self._fill_table)
        self.table.itemChanged.connect(self._cell_edited)
        self.text.textChanged.connect(self._text_edited)
        self.add.clicked.connect(
            lambda: self.apply(lambda m: editing.with_structure(m, self.longest_lag / 3))
        )
        self.remove.clicked.connect(self._remove)
        self.show_models(None)

    @property
    def current_pair(self) -> Pair:
        return (
            list(self.models.models)[max(self.pair.currentIndex(), 0)] if self.models else ("", "")
        )

    @property
    def model_text(self) -> str:
        models = self.models
        return (
            str(next(iter(models.models.values())) if len(models.models) == 1 else models)
            if models
            else ""
        )

    def show_models(self, models: Coregionalization | None, rewrite: bool = True) -> None:
        self.models, chosen = models, self.pair.currentText()
        self.setEnabled(models is not None)
        self.pair.clear()
        self.pair.addItems(
            [" × ".join(dict.fromkeys(pair)) for pair in (models.models if models else ())]
        )
        self.pair.setCurrentIndex(max(self.pair.findText(chosen), 0))
        self.pair.setVisible(self.pair.count() > 1)
        self._fill_table()
        if rewrite:
            self.text.blockSignals(True)
            self.text.setPlainText(self.model_text)
            self.text.blockSignals(False)
        flaw = models.flaw() if models else None
        self._complain(tr("Not valid: {0}.").format(flaw) if flaw else "")

    def apply(
        self, edit: Callable[[Coregionalization], Coregionalization], rewrite: bool = True
    ) -> None:
        """Apply an edit. One that gives no valid model is explained, and changes nothing."""
        if self.models is None:
            return
        try:
            models = edit(self.models)
        except InputError as error:
            self._fill_table()
            self._complain(str(error).split("\n")[0])
            return
        self.show_models(models, rewrite)
        self.edited.emit()

    def _complain(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.setVisible(bool(text))

    def _fill_table(self) -> None:
        structures = self.models.models[self.current_pair].structures if self.models else ()
        self.table.blockSignals(True)
        self.table.setRowCount(len(structures))
        for row, structure in enumerate(structures):
            # Cells are reused, since this may run inside a signal of one of them.
            if self.table.cellWidget(row, 0) is None:
                self.table.setCellWidget(row, 0, self._family_box(row))
                for column in range(len(COLUMNS)):
                    self.table.setItem(row, column + 1, QTableWidgetItem())
            self.table.cellWidget(row, 0).setCurrentText(structure.code)
            for column, name in enumerate(COLUMNS, 1):
                item, value = self.table.item(row, column), editing.value_of(structure, name)
                item.setText(
                    "" if value is None else f"{value:.4g}" if abs(value) < 1e3 else f"{value:.0f}"
                )
                item.setData(Qt.ItemDataRole.UserRole, item.text())
                item.setFlags(
                    Qt.ItemFlag.NoItemFlags if value is None else QTableWidgetItem().flags()
                )
                if value is None:
                    item.setData(Qt.ItemDataRole.CheckStateRole, None)
                else:
                    item.setCheckState(
                        Qt.CheckState.Checked
                        if name in structure.fixed
                        else Qt.CheckState.Unchecked
                    )
        self.table.blockSignals(False)

    def _family_box(self, row: int) -> QComboBox:
        box = QComboBox()
        for index, family in enumerate(FAMILIES.values()):
            box.addItem(family.code)
            box.setItemData(index, tr(family.title), Qt.ItemDataRole.ToolTipRole)
        box.activated.connect(partial(self._family_chosen, row))
        return box

    def _family_chosen(self, row: int, index: int) -> None:
        self.apply(
            lambda m: editing.with_family(
                m, self.current_pair, row, list(FAMILIES)[index], self.longest_lag / 2
            )
        )

    def _cell_edited(self, item: QTableWidgetItem) -> None:
        place = self.current_pair, item.row(), list(COLUMNS)[item.column() - 1]

        def edit(models: Coregionalization) -> Coregionalization:
            if item.text() == item.data(Qt.ItemDataRole.UserRole):
                return editing.with_lock(models, *place, item.checkState() == Qt.CheckState.Checked)
            value = float(parse_numbers([item.text()], tr("The cell"), None)[0])
            if math.isnan(value):
                raise InputError(tr("The cell needs a number."))
            return editing.with_value(models, *place, value)

        self.apply(edit)

    def _text_edited(self) -> None:
        def edit(models: Coregionalization) -> Coregionalization:
            typed = parse_models(self.text.toPlainText()).select(models.names)
            if not typed.is_complete:
                raise InputError(tr("Each term needs its partial sill and range."))
            return typed

        self.apply(edit, rewrite=False)

    def _remove(self) -> None:
        row = self.table.currentRow() if self.table.currentRow() >= 0 else self.table.rowCount() - 1
        self.apply(lambda models: editing.without(models, self.current_pair, row))
