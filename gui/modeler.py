"""What the modeler's window does."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core, processing
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QColor, QDesktopServices
from qgis.PyQt.QtWidgets import QApplication, QFileDialog, QTableWidgetItem

from ..algorithms.host.compatibility import show_algorithm_dialog
from ..algorithms.host.translation import tr
from ..algorithms.listing.manual import page_url
from ..algorithms.sources.crs import Frame
from ..algorithms.sources.inputs import as_saved
from ..algorithms.sources.rasters import RasterSource
from ..algorithms.sources.text_tables import as_points
from ..algorithms.sources.vectors import VectorSource, file_of
from ..engine import Validation
from ..engine.data.samples import Samples
from ..engine.files.staging import Staging
from ..engine.runtime.errors import QGstatError
from ..engine.runtime.figures import ACCENT
from ..engine.runtime.job import Job
from ..engine.variogram.cloud import Cloud
from ..engine.variogram.coregionalization import Coregionalization
from ..engine.variogram.surface import VariogramMap
from . import analysis, editing, saving
from .analysis import Analysis
from .background import Background
from .data_form import with_form_labels
from .explanation import explain
from .views import DragHandle
from .window import Window

# Work starts after this pause, which is longer than that between two keystrokes.
_PAUSE_MILLISECONDS = 250
# A round number of lines that the map canvas still draws quickly.
_MOST_HIGHLIGHTED = 5000


class Modeler(Window):
    def __init__(self, canvas: Any, parent: Any = None) -> None:
        super().__init__(parent)
        self.background = Background(self)
        self.analysis: Analysis | None = None
        self._canvas = canvas  # It owns the highlight, so it must live as long.
        self.highlight = QgsRubberBand(canvas, core.QgsWkbTypes.GeometryType.LineGeometry)
        self.highlight.setColor(QColor(ACCENT))
        self.highlight.setWidth(2)
        self._notes: dict[str, list[str]] = {}
        self._opened: Coregionalization | None = None
        self._surface: VariogramMap | None = None
        self._cloud: tuple[Samples, Cloud] | None = None
        self._validation: Validation | None = None
        self._is_by_likelihood = False
        # Typing and dragging change things faster than they can be computed.
        self._timers = {
            "analyze": self._timer(self._analyze),
            "validate": self._timer(self._validate),
        }
        self.form.samples_changed.connect(self._start_over)
        self.form.lags_changed.connect(self._timers["analyze"].start)
        self.editor.edited.connect(self._edited)
        self.refit.clicked.connect(lambda: self._fit(self.method.currentIndex()))
        self.tabs.currentChanged.connect(self._fill_view)
        self.previewing.toggled.connect(lambda: self._timers["validate"].start())
        self.variogram_view.dragged.connect(self._drag)
        self.cloud_view.selected.connect(self._highlight)
        self.background.changed.connect(self._enable)
        self.background.progressed.connect(lambda percent: self.progress.setValue(int(percent)))
        self.background.reported.connect(self._note)
        actions: dict[str, Callable[[], object]] = {
            "open": partial(
                self._with_file,
                self.open,
                False,
                "gstat command files (*.gst *.cmd);;All files (*)",
            ),
            "save": partial(self._with_file, self.save, True, "gstat command files (*.gst)"),
            "export": partial(
                self._with_file, self.export, True, "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"
            ),
            "copy": lambda: QApplication.clipboard().setText(self.editor.model_text),
            "help": lambda: QDesktopServices.openUrl(page_url("modeler")),
            "krige": partial(self._open_dialog, False),
            "simulate": partial(self._open_dialog, True),
            "cancel": self.background.cancel,
        }
        for key, action in actions.items():
            self.buttons[key].clicked.connect(lambda _, action=action: action())
        self._start_over()

    @property
    def is_busy(self) -> bool:
        return self.background.is_busy or any(timer.isActive() for timer in self._timers.values())

    def open(self, path: Path) -> None:
        parameters, models = saving.load(path, Job().muted())
        self.form.fill(parameters)
        self._start_over()
        self._opened = models

    def save(self, path: Path) -> None:
        if self.analysis and self.editor.models:
            saving.save(path, self.form.parameters(), self.analysis, self.editor.models)

    def export(self, path: Path) -> None:
        with Staging() as staging:
            self.tabs.currentWidget().figure.savefig(staging.path(path), dpi=200)

    def algorithm_call(self, simulate: bool) -> tuple[str, dict[str, Any]]:
        """Return the algorithm that uses this model, and its parameters."""
        given = self.form.parameters()
        parameters = {key: given[key] for key in ("INPUT", "FIELDS", "TRANSFORM", "TREND_DEGREE")}
        for key in ("COVARIATES", "BARRIERS"):
            if given[key]:
                parameters[key] = [layer.id() for layer in given[key]]
        name = (
            "gaussiansimulation"
            if simulate
            else "cokriging"
            if len(given["FIELDS"]) > 1
            else "kriging"
        )
        if name == "kriging":
            parameters["FIELD"] = parameters.pop("FIELDS")[0]
        return f"qgstat:{name}", {**parameters, "MODEL": self.editor.model_text}

    def closeEvent(self, event: Any) -> None:
        for timer in self._timers.values():
            timer.stop()
        self.background.cancel()
        self._highlight(np.empty(0, dtype=np.int64))
        super().closeEvent(event)

    def _timer(self, action: Callable[[], None]) -> QTimer:
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.setInterval(_PAUSE_MILLISECONDS)
        timer.timeout.connect(action)
        return timer

    def _enable(self) -> None:
        for widget in (self.progress, self.buttons["cancel"]):
            widget.setVisible(self.background.is_busy)
        self.refit.setEnabled(self.analysis is not None)
        for key in ("save", "copy", "export", "krige", "simulate"):
            self.buttons[key].setEnabled(self.editor.models is not None)

    def _note(self, kind: str, messages: list[str]) -> None:
        self._notes[kind] = [with_form_labels(message) for message in messages]
        self.notes.setText(
            "\n".join(dict.fromkeys(text for notes in self._notes.values() for text in notes))
        )

    def _start_over(self) -> None:
        self.background.cancel()
        self.analysis = self._opened = self._validation = None
        self._notes.clear()
        self._note("analyze", [])
        self._highlight(np.empty(0, dtype=np.int64))
        self.editor.show_models(None)
        self.scores.clearContents()
        self.label_scores("")
        for view in (self.variogram_view, self.map_view, self.cloud_view):
            view.say(tr("Choose a point layer and a field."))
        self.preview_view.say("")
        self._set_by_likelihood(False)
        self._timers["analyze"].start()
        self._enable()

    def _analyze(self) -> None:
        form = self.form.parameters()
        layer, covariates, barriers = (form.pop(key) for key in ("INPUT", "COVARIATES", "BARRIERS"))
        if layer is None or not form["FIELDS"]:
            return
        if self.analysis:
            work = partial(analysis.analyze, self.analysis.layers, form, sheet=self.analysis.sheet)
            self.background.start("lags", work, self._analyzed)
            return
        context = core.QgsProject.instance().transformContext()
        source, path = VectorSource.of_layer(layer), file_of(layer)[0]
        rasters = [RasterSource(raster) for raster in covariates]
        outlines = [VectorSource.of_layer(outline) for outline in barriers]

        def read_and_analyze(job: Job) -> Analysis:
            points = as_points(as_saved(source, path, job), job)
            frame = Frame(points.sourceCrs(), context)
            layers = analysis.read(
                points, form["FIELDS"], frame, job.part(0, 0.3), rasters, outlines
            )
            return analysis.analyze(layers, form, job.part(0.3, 1))

        self.background.start("analyze", read_and_analyze, self._analyzed)

    def _analyzed(self, current: Analysis) -> None:
        self.analysis, self._surface, self._cloud = current, None, None
        self.background.cancel("view")
        self.editor.longest_lag = float(
            max(variogram.distance.max(initial=0) for variogram in current.variograms)
        )
        self.variogram_view.show_lags(current)
        self.label_scores(current.variables[0].label)
        opened, self._opened = self._opened, None
        if opened and opened.is_complete and set(opened.names) == set(current.names):
            self._fitted(opened.select(current.names))
        elif self.editor.models is None:
            self._fit(analysis.AUTOMATIC)
        else:
            self._set_by_likelihood(self._is_by_likelihood)
        self.variogram_view.show_models(self.editor.models)
        self._fill_view()

    def _fit(self, method: int) -> None:
        if self.analysis:
            self.background.start(
                "fit",
                partial(analysis.fit, self.analysis, self.editor.models, method),
                partial(
                    self._fitted, by_likelihood=method >= analysis.REML or not self.editor.models
                ),
            )

    def _fitted(self, models: Coregionalization, by_likelihood: bool = False) -> None:
        self.editor.show_models(models)
        self._model_changed()
        self._set_by_likelihood(by_likelihood)

    def _set_by_likelihood(self, is_so: bool) -> None:
        """Note whether the fit is by likelihood, and if so explain any gap to the dots."""
        self._is_by_likelihood = is_so
        self.background.cancel("explain")
        self._explained("")
        if is_so and self.analysis and self.editor.models:
            work = partial(explain, self.analysis, self.editor.models)
            self.background.start("explain", work, self._explained)

    def _explained(self, text: str) -> None:
        # During a drag its room stays, or the plot would shift under the pointer.
        if text or not self.variogram_view.is_dragging:
            self.explanation.setMinimumHeight(0)
            self.explanation.setVisible(bool(text))
        elif self.explanation.text():
            self.explanation.setMinimumHeight(self.explanation.height())
        self.explanation.setText(text)

    def _edited(self) -> None:
        self.background.cancel("fit")
        self._note("fit", [])
        self._set_by_likelihood(False)
        self._model_changed()

    def _model_changed(self) -> None:
        self.variogram_view.show_models(self.editor.models)
        self.background.cancel("validate", "preview")
        self.preview_view.fade()
        self._show_scores(0, None)
        self._show_scores(1, self._validation)
        self._timers["validate"].start()
        self._fill_view()
        self._enable()

    def _drag(self, handle: DragHandle, x: float, y: float) -> None:
        def edit(models: Coregionalization) -> Coregionalization:
            structure, sill = models.models[handle.pair].structures[handle.index], y - handle.floor
            changes = {"partial_sill": max(sill, 0.0) if handle.pair[0] == handle.pair[1] else sill}
            if handle.per_range:
                changes["range"] = max(x, self.editor.longest_lag / 200) / handle.per_range
            for name in changes.keys() - structure.fixed:
                models = editing.with_value(
                    models, handle.pair, handle.index, name, float(f"{changes[name]:.4g}")
                )
            return models

        self.editor.apply(edit)

    def _validate(self) -> None:
        if self.analysis and self.editor.models:
            self.background.start(
                "validate",
                partial(analysis.validate, self.analysis, self.editor.models),
                self._validated,
            )

    def _validated(self, validation: Validation) -> None:
        self._validation = validation
        self._show_scores(0, validation)
        if self.previewing.isChecked() and self.analysis and self.editor.models:
            self.background.start(
                "preview",
                partial(analysis.preview, self.analysis, self.editor.models),
                partial(self.preview_view.show_preview, self.analysis, validation=validation),
            )

    def _show_scores(self, row: int, validation: Validation | None) -> None:
        for column, name in enumerate(("rmse", "me", "msdr")):
            self.scores.setItem(
                row,
                column,
                QTableWidgetItem(f"{getattr(validation, name):.4g}" if validation else ""),
            )

    def _fill_view(self) -> None:
        """Show the map or the cloud, which are computed when they are first looked at."""
        current, view = self.analysis, self.tabs.currentWidget()
        if current and view is self.map_view:
            if self._surface:
                self.map_view.show_map(self._surface, current, self.editor.models)
            else:
                self.background.start("view", partial(analysis.surface, current), self._mapped)
        elif current and view is self.cloud_view and not self._cloud:
            self.background.start("view", partial(analysis.cloud, current), self._clouded)

    def _mapped(self, surface: VariogramMap) -> None:
        self._surface = surface
        self._fill_view()

    def _clouded(self, cloud: tuple[Samples, Cloud]) -> None:
        self._cloud = cloud
        if self.analysis:
            self.cloud_view.show_cloud(cloud[1], self.analysis)

    def _highlight(self, pairs: np.ndarray) -> None:
        self.highlight.reset(core.QgsWkbTypes.GeometryType.LineGeometry)
        if self._cloud and self.analysis and len(pairs):
            samples, cloud = self._cloud
            pairs = pairs[np.argsort(-cloud.gamma[pairs])[:_MOST_HIGHLIGHTED]]
            ends = samples.coordinates[np.column_stack([cloud.first[pairs], cloud.second[pairs]])]
            lines = [[core.QgsPointXY(x, y) for x, y in pair] for pair in ends.tolist()]
            self.highlight.addGeometry(
                core.QgsGeometry.fromMultiPolylineXY(lines), self.analysis.layers.frame.crs
            )

    def _with_file(self, action: Callable[[Path], None], writing: bool, kinds: str) -> None:
        ask = QFileDialog.getSaveFileName if writing else QFileDialog.getOpenFileName
        name, kind = ask(self, self.windowTitle(), "", tr(kinds))
        if name:
            try:
                action(
                    Path(core.QgsFileUtils.addExtensionFromFilter(name, kind) if writing else name)
                )
                self._note("file", [])
            except (QGstatError, OSError) as error:
                self._note("file", [str(error)])

    def _open_dialog(self, simulate: bool) -> None:
        self._dialog = processing.createAlgorithmDialog(*self.algorithm_call(simulate))
        show_algorithm_dialog(self._dialog)
