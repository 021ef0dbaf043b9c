"""The form for the samples and the lags."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsCheckableComboBox, QgsDoubleSpinBox, QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QGroupBox, QLabel, QSizePolicy

from ..algorithms.host.compatibility import points_and_tables
from ..algorithms.host.translation import tr
from ..algorithms.listing.topics import INPUT_IDS
from ..algorithms.parameters.lags import ESTIMATORS
from ..algorithms.parameters.transform import KINDS
from ..algorithms.sources.features import is_lines, is_polygonal
from ..engine.runtime.rewording import naming
from .layer_checks import LayerChecks


def with_form_labels(message: str) -> str:
    """Reword a message of the engine so that it names only the settings of this form."""
    labels = {"CUTOFF": tr("Cutoff"), "WIDTH": tr("Lag width"), "TRANSFORM": tr("Transform")}
    labels.update(COVARIATES=tr("Covariates"), BARRIERS=tr("Barriers"))
    return naming(message, {**dict.fromkeys(INPUT_IDS), **labels})


def combo(options: Any) -> QComboBox:
    box = QComboBox()
    box.addItems([tr(option) for option in options])
    return box


def _distance() -> QgsDoubleSpinBox:
    box = QgsDoubleSpinBox()
    box.setRange(0, 1e12)
    box.setDecimals(3)
    box.setKeyboardTracking(False)
    box.setClearValue(0, tr("automatic"))
    return box


def _is_raster_file(layer: Any) -> bool:
    return isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal"


def _has_outlines(layer: Any) -> bool:
    return isinstance(layer, QgsVectorLayer) and (is_lines(layer) or is_polygonal(layer))


class DataForm(QGroupBox):
    """The form, whose values are parameters of the algorithm samplevariogram."""

    samples_changed = pyqtSignal()
    lags_changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(tr("Samples"))
        self.layer, self.fields = QgsMapLayerComboBox(), QgsCheckableComboBox()
        self.layer.setFilters(points_and_tables())
        self.fields.setDefaultText(tr("check one or more"))
        self.transform, self.estimator = combo(KINDS), combo(ESTIMATORS)
        self.trend = combo(["None", "Linear", "Quadratic", "Cubic"])
        self.covariates, self.barriers = LayerChecks(_is_raster_file), LayerChecks(_has_outlines)
        self.covariates.setToolTip(
            tr("Rasters that help to explain the values, such as elevation.")
        )
        self.barriers.setToolTip(tr("Shores and faults that distances go around."))
        self.cutoff, self.lag_width = _distance(), _distance()
        self.directions = combo(["", "0, 90", "0, 45, 90, 135", "0, 30, 60, 90, 120, 150"])
        self.directions.setEditable(True)
        self.directions.lineEdit().setPlaceholderText(tr("all together"))
        rows = (
            ("Layer", self.layer, "Fields", self.fields),
            ("Transform", self.transform, "Trend", self.trend),
            ("Covariates", self.covariates, "Barriers", self.barriers),
            ("Cutoff", self.cutoff, "Lag width", self.lag_width),
            ("Estimator", self.estimator, "Directions", self.directions),
        )
        grid = QGridLayout(self)
        for row, (first, left, second, right) in enumerate(rows):
            for column, label, widget in ((0, first, left), (2, second, right)):
                # The two columns stay equally wide, however long a layer's name is.
                widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
                grid.addWidget(QLabel(tr(label)), row, column)
                grid.addWidget(widget, row, column + 1)
                grid.setColumnStretch(column + 1, 1)
        self._list_fields()
        self.layer.layerChanged.connect(self._list_fields)
        for signal in (
            self.fields.checkedItemsChanged,
            self.transform.currentIndexChanged,
            self.trend.currentIndexChanged,
            self.covariates.changed,
            self.barriers.changed,
        ):
            signal.connect(self.samples_changed)
        for signal in (
            self.cutoff.valueChanged,
            self.lag_width.valueChanged,
            self.estimator.currentIndexChanged,
            self.directions.currentTextChanged,
        ):
            signal.connect(self.lags_changed)

    def _list_fields(self) -> None:
        layer = self.layer.currentLayer()
        self.fields.clear()
        self.fields.addItems([] if layer is None else layer.fields().names())
        self.fields.deselectAllOptions()
        self.samples_changed.emit()

    def parameters(self) -> dict[str, Any]:
        return {
            "INPUT": self.layer.currentLayer(),
            "FIELDS": self.fields.checkedItems(),
            "TRANSFORM": self.transform.currentIndex(),
            "TREND_DEGREE": self.trend.currentIndex(),
            "COVARIATES": self.covariates.layers(),
            "BARRIERS": self.barriers.layers(),
            "CUTOFF": self.cutoff.value() or None,
            "WIDTH": self.lag_width.value() or None,
            "ESTIMATOR": self.estimator.currentIndex(),
            "DIRECTIONS": self.directions.currentText(),
        }

    def fill(self, parameters: dict[str, Any]) -> None:
        """Set the form's values without emitting any signal."""
        self.blockSignals(True)
        self.layer.setLayer(parameters["INPUT"])
        self.fields.deselectAllOptions()
        self.fields.setCheckedItems(parameters["FIELDS"])
        self.transform.setCurrentIndex(parameters["TRANSFORM"])
        self.trend.setCurrentIndex(parameters["TREND_DEGREE"])
        self.covariates.set_layers(parameters["COVARIATES"])
        self.barriers.set_layers(parameters["BARRIERS"])
        self.cutoff.setValue(parameters["CUTOFF"] or 0)
        self.lag_width.setValue(parameters["WIDTH"] or 0)
        self.estimator.setCurrentIndex(parameters["ESTIMATOR"])
        self.directions.setEditText(parameters["DIRECTIONS"])
        self.blockSignals(False)
