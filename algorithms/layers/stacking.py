"""The order of a run's layers in the Layers panel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis import core, utils

from ..host.compatibility import set_sort_key

# Any sort key that exceeds the number of a run's outputs.
_TOP = 1000


class Stack:
    """Puts the layers of one run in a fixed order.

    QGIS before 3.32 loads results in the order of their paths, and temporary ones are random.
    """

    def __init__(self) -> None:
        self._depths: dict[str, int] = {}

    def place(self, details: Any, depth: int) -> Callable[[Any], None]:
        """Return the step that puts a layer, once loaded, below those of a smaller `depth`."""
        set_sort_key(details, _TOP - depth)
        return partial(self._settle, details.project, depth)

    def _settle(self, project: Any, depth: int, layer: Any) -> None:
        self._depths[layer.id()] = depth
        node = project.layerTreeRoot().findLayer(layer.id()) if project else None
        if node is None:
            return
        group = node.parent()
        nodes = (project.layerTreeRoot().findLayer(identity) for identity in self._depths)
        siblings = group.children()
        depths = {
            siblings.index(other): self._depths[other.layerId()]
            for other in nodes
            if other is not None and other.parent() is group
        }
        position = siblings.index(node)
        belong_above = [p for p, its_depth in depths.items() if p > position and its_depth < depth]
        belong_below = [p for p, its_depth in depths.items() if p < position and its_depth > depth]
        if belong_above or belong_below:
            target = max(belong_above) + 1 if belong_above else min(belong_below)
            # The copy comes first, since a layer leaves the project with its last node.
            moved = node.clone()
            group.insertChildNode(target, moved)
            group.removeChildNode(node)
            node = moved
        # The panel unfolds a legend only when this changes.
        node.setExpanded(False)
        node.setExpanded(True)
        # The next run's results go above the active layer, and must not land among these.
        if utils.iface is not None and project is core.QgsProject.instance():
            top = min(self._depths, key=self._depths.__getitem__)
            utils.iface.setActiveLayer(project.mapLayer(top))
