"""Names, styles and places the layers that QGIS loads after a run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from qgis import core

from ..running.run import Run
from . import provenance as record
from . import style_files
from .marks import ONE_OF_SEVERAL
from .naming import Names
from .stacking import Stack

Style = Callable[[Any], None]

# More layers than this would swamp the Layers panel.
_MOST_LAYERS = 12


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, steps: Sequence[Style]) -> None:
        super().__init__()
        self.steps = list(steps)
        self.done = False

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self.done = True
        try:
            for step in self.steps:
                step(layer)
            layer.triggerRepaint()
        except Exception as error:  # A style is never worth the result.
            feedback.pushWarning(f"{layer.name()} could not be styled: {error}")


@dataclass
class _Presentation:
    """What the layers of one run share."""

    names: Names
    stack: Stack
    outputs: dict[str, tuple[_Styler, Callable[..., None]]] = field(default_factory=dict)
    """The styler of each output that is loaded, and its step that places a layer."""


# QGIS does not keep the Python half of a post-processor alive, so this does until it has run.
_waiting: list[_Styler] = []
_presentations: WeakKeyDictionary[Run, _Presentation] = WeakKeyDictionary()


def present(run: Run, output: str, title: str, style: Style | None = None) -> None:
    """Name, style and place an output if it is going to be loaded. A name that the user gave stays.

    Points and lines go on top, then what the algorithm wants `on_top`, then polygons and rasters
    in the dialog's order. A file keeps its style, loaded or not.
    """
    destination = run.results.get(output)
    if not destination:
        return
    definition = run.algorithm.parameterDefinition(output)
    if style:
        is_raster = definition.type() != "sink"
        run.afterward.append(partial(style_files.save, destination, is_raster, style, run.job))
    if not run.context.willLoadLayerOnCompletion(destination):
        return
    if run not in _presentations:
        settings = record.settings_of(run)
        names = Names(run.algorithm.displayName(), record.summary(settings))
        stack = Stack(partial(names.of_group, record.subject(settings) or title), run.sources)
        _presentations[run] = _Presentation(names, stack)
    shared = _presentations[run]
    details = run.context.layerToLoadOnCompletionDetails(destination)
    outputs = sorted(
        run.algorithm.destinationParameterDefinitions(),
        key=lambda other: (other.name() not in run.algorithm.on_top, other.type() != "sink"),
    )
    depth = [other.name() for other in outputs].index(output)
    name = title if details.name in ("", output, definition.description()) else None
    shared.names.sources.add(destination)
    shared.names.wanted.update([name] if name else [])
    place = shared.stack.place(details, depth)
    dress(details, name, partial(shared.names.give, details.project, name), style, place)
    shared.outputs[output] = _waiting[-1], place


def present_more(run: Run, output: str, layers: Sequence[tuple[str, Style]]) -> None:
    """After `present`, load the output again below itself, with each of these names and styles."""
    shared = _presentations.get(run)
    if shared is None or output not in shared.outputs:
        return
    if len(layers) >= _MOST_LAYERS:
        run.job.info(
            f"{output} holds {len(layers) + 1} maps, of which the first {_MOST_LAYERS} get a "
            "layer. Choose the others under Symbology."
        )
        layers = layers[: _MOST_LAYERS - 1]
    names, (styler, place) = shared.names, shared.outputs[output]
    names.wanted.update(name for name, _ in layers)
    project = run.context.layerToLoadOnCompletionDetails(run.results[output]).project

    def add(first: Any) -> None:
        if not project or project.layerTreeRoot().findLayer(first.id()) is None:
            return
        # An earlier run onto the same file left layers whose names and styles no longer fit.
        earlier = [
            layer
            for layer in project.mapLayers().values()
            if layer is not first
            and layer.source() == first.source()
            and layer.customProperty(ONE_OF_SEVERAL)
        ]
        first.setCustomProperty(ONE_OF_SEVERAL, bool(layers))
        for number, (name, style) in enumerate(layers, 1):
            copy = earlier.pop() if earlier else _copy_below(project, first)
            names.give(project, name, copy)
            style(copy)
            place(copy, number)
            copy.triggerRepaint()
        project.removeMapLayers([layer.id() for layer in earlier])
        place(first)

    styler.steps.append(add)


def _copy_below(project: Any, layer: Any) -> Any:
    copy, node = layer.clone(), project.layerTreeRoot().findLayer(layer.id())
    project.addMapLayer(copy, False)
    node.parent().insertLayer(node.parent().children().index(node) + 1, copy)
    return copy


def dress(details: Any, name: str | None, *steps: Style | None) -> None:
    """Set how a layer that is going to be loaded will look."""
    if name:
        details.name = name
        details.forceName = True
    _waiting[:] = [styler for styler in _waiting if not styler.done]
    _waiting.append(_Styler([step for step in steps if step]))
    details.setPostProcessor(_waiting[-1])
