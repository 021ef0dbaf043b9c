"""How all algorithms run: staged outputs, the cluster, and the engine's errors as messages."""

from __future__ import annotations

import traceback
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, ClassVar

from qgis.core import QgsProcessingException, QgsVectorLayer

from ...engine.runtime.cluster import Cluster
from ...engine.runtime.errors import QGstatError
from ...engine.runtime.rewording import Reword
from ...engine.runtime.threads import thread_limit
from ..host import settings
from ..host.compatibility import maximum_threads
from ..host.task_threads import on_any_thread
from ..layers import loaded
from ..listing.entry import Listing
from ..running.messages import out_of_memory, wording
from ..running.run import Run
from ..sources.inputs import Inputs, is_text_file
from .checks import check_parameters


class Algorithm(Listing):
    """A subclass sets the attributes of a `Listing`, and implements `declare` and `execute`."""

    always_uses: ClassVar[tuple[str, ...]] = ()
    """The parameters that have an effect here even without the outputs that they mostly need."""
    on_top: ClassVar[tuple[str, ...]] = ("OUTPUT_EXCEEDANCE",)
    """The outputs that a run which writes them is about. Their layers lie above the others."""
    distributes: ClassVar[bool] = False
    """Whether it uses the cluster in the provider's settings."""
    _sources: Inputs | None = None

    def check(self, run: Run) -> None:
        """Raise an `InputError` for what is wrong whatever the data. It reads no features."""

    def execute(self, run: Run) -> None:
        raise NotImplementedError

    def createInstance(self) -> Algorithm:
        return type(self)()

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        with on_any_thread():
            return self._verdict(parameters, context)

    def _verdict(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        # QGIS cannot open every text file that a run can read.
        placeholders = {
            definition.name(): QgsVectorLayer("Point", "text", "memory")
            for definition in self.parameterDefinitions()
            if definition.type() == "source" and is_text_file(parameters.get(definition.name()))
        }
        is_sound, message = super().checkParameterValues({**parameters, **placeholders}, context)
        if not is_sound:
            return False, message
        sources = Inputs(self, parameters, context)
        try:
            self._checked(Run(self, parameters, context, None, sources))
        except QGstatError as error:
            return False, wording(self, parameters, sources)(str(error))
        return True, ""

    def _checked(self, run: Run) -> Run:
        check_parameters(run)
        self.check(run)
        return run

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """QGIS calls this on the thread of the layers, before the run moves to its own."""
        with on_any_thread():
            self._sources = Inputs(self, parameters, context)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        earlier = set(context.layersToLoadOnCompletion())
        try:
            with on_any_thread(), thread_limit(maximum_threads(context)):
                return self._process(parameters, context, feedback)
        except QgsProcessingException as failure:
            # QGIS would load an earlier file of the output's name as if it were the result.
            to_load = context.layersToLoadOnCompletion()
            context.setLayersToLoadOnCompletion({key: to_load[key] for key in earlier})
            # QGIS never frees the exception that it catches. A traceback would keep the callers'
            # variables alive, and with them the batch dialog's task, which then blocks all others.
            traceback.clear_frames(failure.__traceback__)
            failure.__traceback__ = failure.__context__ = None
            raise

    def _process(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        sources = self._sources or Inputs(self, parameters, context)
        self._sources = None
        try:
            # The batch dialog and models do not ask checkParameterValues.
            run = self._checked(Run(self, parameters, context, feedback, sources))
            with run.staging, ExitStack() as stack:
                if self.distributes and settings.scheduler():
                    cluster = stack.enter_context(closing(Cluster(settings.scheduler())))
                    run.job = replace(run.job, cluster=cluster)
                    run.job.info(f"Running on {cluster.size} threads at {settings.scheduler()}.")
                self.execute(run)
                run.job.progress(1)
            while run.afterward:
                run.afterward.pop(0)()
            loaded.reload(context.project(), self._written_layers(run.results))
        except QgsProcessingException:
            raise
        except Exception as error:
            message = _explained(error, self, wording(self, parameters, sources))
            traceback.clear_frames(error.__traceback__)
            raise QgsProcessingException(message) from None
        return run.results

    def _written_layers(self, results: dict[str, Any]) -> list[str]:
        paths = []
        for output in self.outputDefinitions():
            if output.type() in ("outputRaster", "outputVector", "outputMultilayer"):
                value = results.get(output.name(), [])
                paths += value if isinstance(value, list) else [value]
        return paths


def _explained(error: Exception, algorithm: Algorithm, reword: Reword) -> str:
    if isinstance(error, QGstatError):
        return reword(str(error))
    if isinstance(error, MemoryError):
        return reword(out_of_memory(algorithm))
    return traceback.format_exc()
