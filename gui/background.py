"""Runs the engine in QGIS's background tasks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsApplication, QgsTask
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..algorithms.host import settings
from ..algorithms.host.compatibility import maximum_threads
from ..algorithms.host.task_threads import on_any_thread
from ..algorithms.host.translation import tr
from ..engine.runtime.errors import Canceled, QGstatError
from ..engine.runtime.job import Feedback, Job
from ..engine.runtime.threads import thread_limit


class _TaskFeedback(Feedback):
    def __init__(self, task: QgsTask) -> None:
        self._task = task
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def progress(self, fraction: float) -> None:
        self._task.setProgress(100 * fraction)

    def canceled(self) -> bool:
        return self._task.isCanceled()


class _BackgroundTask(QgsTask):
    def __init__(self, work: Callable[[Job], Any], done: Callable[[_BackgroundTask], None]) -> None:
        # Silent, which keeps each small task from raising a notification, came with QGIS 3.26.
        silent = getattr(QgsTask.Flag, "Silent", QgsTask.Flag.CanCancel)
        super().__init__(
            tr("Variogram modeler"),
            QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt | silent,
        )
        self._work, self._done, self.feedback = work, done, _TaskFeedback(self)
        self._workers, self._most_threads = settings.workers(), maximum_threads()
        self.result: Any = None
        self.error: Exception | None = Canceled()

    def run(self) -> bool:
        try:
            with on_any_thread(), thread_limit(self._most_threads):
                self.result, self.error = self._work(Job(self.feedback, self._workers)), None
        except Exception as error:  # It is handed to the main thread.
            self.error = error
        return True

    def finished(self, succeeded: bool) -> None:
        self._done(self)


class Background(QObject):
    """One task at a time of each kind: a new one cancels the last, whose result is dropped."""

    changed = pyqtSignal()
    progressed = pyqtSignal(float)
    reported = pyqtSignal(str, list)
    """The kind of task, and its warnings or its error."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._current: dict[str, _BackgroundTask] = {}
        self._alive: list[_BackgroundTask] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._alive)

    def start(self, kind: str, work: Callable[[Job], Any], then: Callable[[Any], None]) -> None:
        def done(task: _BackgroundTask) -> None:
            self._alive.remove(task)
            if self._current.get(kind) is task:
                del self._current[kind]
                if task.error is None:
                    self.reported.emit(kind, task.feedback.warnings)
                    then(task.result)
                elif not isinstance(task.error, Canceled):
                    known = isinstance(task.error, QGstatError)
                    self.reported.emit(kind, [str(task.error) if known else repr(task.error)])
            self.changed.emit()

        self.cancel(kind)
        self._current[kind] = task = _BackgroundTask(work, done)
        self._alive.append(task)
        task.progressChanged.connect(self.progressed)
        QgsApplication.taskManager().addTask(task)
        self.changed.emit()

    def cancel(self, *kinds: str) -> None:
        """Cancel the tasks of these kinds, or all if none is named."""
        for kind in kinds or list(self._current):
            if kind in self._current:
                self._current.pop(kind).cancel()
