"""The group of a run's layers in the Layers panel: its place, its order, and what is checked."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from qgis import core, utils
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QPainter

from ..host.compatibility import set_sort_key
from ..sources.features import is_polygonal
from ..sources.inputs import Inputs
from .marks import GROUP

# Any sort key that exceeds the number of a run's outputs.
_TOP = 1000
_RESULTS_GROUP = "Processing/Configuration/RESULTS_GROUP_NAME"


class Stack:
    """Gathers the layers of one run in a group, whose name `title` gives once they are named.

    A group with a raster or polygons goes under the points and lines among the `inputs`. QGIS hands
    over the layers one by one and in any order, so each arranges them all.
    """

    def __init__(self, title: Callable[[], str], inputs: Inputs) -> None:
        self._title, self._key = title, uuid.uuid4().hex
        self._inputs, self._earlier = inputs.layer_ids, inputs.loaded_ids
        self._depths: dict[str, tuple[int, int]] = {}

    def place(self, details: Any, depth: int) -> Callable[..., None]:
        """Return the step that puts a layer, once loaded, below those of a smaller `depth`.

        The step also takes the number of a further layer of the same output.
        """
        set_sort_key(details, _TOP - depth)
        return partial(self._settle, details.project, depth)

    def _settle(self, project: Any, depth: int, layer: Any, copy: int = 0) -> None:
        root = project.layerTreeRoot() if project else None
        if root is None or root.findLayer(layer.id()) is None:
            return
        is_in_ours = root.findLayer(layer.id()).parent().customProperty(GROUP)
        if layer.id() in self._earlier and not is_in_ours:
            return  # The run has only rewritten the file of a layer that the user has placed.
        self._depths[layer.id()] = depth, copy
        nodes = [node for node in map(root.findLayer, self._depths) if node is not None]
        nodes.sort(key=lambda node: (_rank(node.layer()), self._depths[node.layerId()]))
        surfaces = [node.layer() for node in nodes if _is_surface(node.layer())]
        active = nodes[0].layer()
        if surfaces and any(isinstance(node.layer(), core.QgsVectorLayer) for node in nodes):
            # The next dialog starts with the active layer, and must not take contours for samples.
            samples = root.findLayer(self._inputs[0]) if self._inputs else None
            active = surfaces[0] if samples is None else samples.layer()
        if surfaces or sum(node.layer().isSpatial() for node in nodes) > 1:
            group = self._group(root, nodes, bool(surfaces))
            self._check([_move(node, group, index) for index, node in enumerate(nodes)])
            if _is_opaque(layer) and root.findLayer(layer.id()).isVisible():
                _uncheck_labeled_below(group, layer)
        else:
            node = root.findLayer(layer.id())
            _unfold(_move(node, *_outside_groups(node)), True)
        _remove_empty_groups(root)
        if utils.iface is not None and project is core.QgsProject.instance():
            utils.iface.setActiveLayer(active)

    def _group(self, root: Any, nodes: Sequence[Any], has_surface: bool) -> Any:
        """Return the run's group, which is made anew if it is not where it belongs."""
        grouped = [node for node in nodes if node.parent().customProperty(GROUP) == self._key]
        parent, index = _outside_groups((grouped or nodes)[0])
        # A user who has named a group for all results wants them there.
        if has_surface and not core.QgsSettings().value(_RESULTS_GROUP):
            parent, index = self._under_points_and_lines(root)
        for there in parent.children()[index : index + 1]:
            if there.customProperty(GROUP) == self._key:
                return there
        group = parent.insertGroup(index, self._title())
        group.setCustomProperty(GROUP, self._key)
        return group

    def _under_points_and_lines(self, root: Any) -> tuple[Any, int]:
        """Return the place below the inputs, and below all else that lies above the first map."""
        anchor, is_covered = None, False
        for node in root.findLayers():
            layer = node.layer()
            if layer is None or not layer.isSpatial() or layer.id() in self._depths:
                continue
            if _is_opaque(layer):
                is_covered = is_covered or node.isVisible()
                continue
            is_input = layer.id() in self._inputs and not _is_surface(layer)
            if is_input or not (is_covered or node.parent().customProperty(GROUP)):
                anchor = node
        if anchor is None:
            return root, 0
        # Only a map further down in the anchor's own group is a reason to stay inside that.
        while anchor.parent().parent() is not None and not _has_map_below(anchor):
            anchor = anchor.parent()
        return anchor.parent(), anchor.parent().children().index(anchor) + 1

    def _check(self, nodes: Sequence[Any]) -> None:
        """Check the first layer of each output, unless an opaque one above would hide it."""
        is_hidden = False
        for node in nodes:
            is_shown = not (is_hidden or self._depths[node.layerId()][1])
            node.setItemVisibilityChecked(is_shown)
            _unfold(node, is_shown)
            is_hidden = is_hidden or (is_shown and _is_opaque(node.layer()))


def _is_surface(layer: Any) -> bool:
    return not isinstance(layer, core.QgsVectorLayer) or is_polygonal(layer)


def _rank(layer: Any) -> tuple[bool, bool]:
    """Order points and lines before surfaces, and tables last."""
    return not layer.isSpatial(), _is_surface(layer)


def _is_opaque(layer: Any) -> bool:
    """Tell whether a layer hides the ground below it."""
    is_blended = layer.blendMode() != QPainter.CompositionMode.CompositionMode_SourceOver
    if not _is_surface(layer) or layer.opacity() < 1 or is_blended:
        return False
    if not isinstance(layer, core.QgsVectorLayer):
        return True
    symbols = layer.renderer().symbols(core.QgsRenderContext()) if layer.renderer() else []
    return any(map(_is_filled, symbols))


def _is_filled(symbol: Any) -> bool:
    fills = [part for part in symbol.symbolLayers() if isinstance(part, core.QgsFillSymbolLayer)]
    return symbol.opacity() == 1 and any(
        fill.color().alphaF() == 1 and fill.dxfBrushStyle() == Qt.BrushStyle.SolidPattern
        for fill in fills
    )


def _uncheck_labeled_below(group: Any, cover: Any) -> None:
    """Uncheck earlier runs' contours under a new map. QGIS would draw their labels on top of it."""
    siblings = group.parent().children()
    for earlier in siblings[siblings.index(group) + 1 :]:
        for node in earlier.findLayers() if earlier.customProperty(GROUP) else ():
            layer = node.layer()
            is_labeled = isinstance(layer, core.QgsVectorLayer) and layer.labelsEnabled()
            if is_labeled and cover.extent().contains(layer.extent().center()):
                node.setItemVisibilityChecked(False)


def _has_map_below(node: Any) -> bool:
    """Tell whether a node's group is the user's, and shows an opaque layer below the node."""
    group = node.parent()
    for sibling in group.children()[group.children().index(node) + 1 :]:
        for below in sibling.findLayers() if core.QgsLayerTree.isGroup(sibling) else [sibling]:
            if below.isVisible() and below.layer() is not None and _is_opaque(below.layer()):
                return not group.customProperty(GROUP)
    return False


def _outside_groups(node: Any) -> tuple[Any, int]:
    """Return the place of a node, or that of the run's group which QGIS has loaded it into."""
    if node.parent().customProperty(GROUP):
        node = node.parent()
    return node.parent(), node.parent().children().index(node)


def _move(node: Any, group: Any, index: int) -> Any:
    if group.children()[index : index + 1] == [node]:
        return node
    # The copy comes first, since a layer leaves the project with its last node.
    moved = node.clone()
    group.insertChildNode(index, moved)
    node.parent().removeChildNode(node)
    return moved


def _unfold(node: Any, is_wanted: bool) -> None:
    # The panel unfolds a legend only when this changes.
    node.setExpanded(False)
    node.setExpanded(is_wanted)


def _remove_empty_groups(parent: Any) -> None:
    for group in parent.findGroups():
        if group.customProperty(GROUP) and not group.children():
            parent.removeChildNode(group)
        else:
            _remove_empty_groups(group)
