"""Figures that need no screen. matplotlib is optional, and imported on first use."""

from __future__ import annotations

from typing import Any

from .libraries import LazyModule

_figures = LazyModule("matplotlib.figure")
_canvases = LazyModule("matplotlib.backends.backend_agg")

INK, ACCENT, MUTED = "#1f4e79", "#d1495b", "#777777"
VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")


def literal(text: str) -> str:
    """Escape `text`, since matplotlib takes what stands between dollar signs for a formula."""
    return text.replace("$", r"\$")


def new_figure(width: float, height: float) -> Any:
    figure = _figures.Figure((width, height), constrained_layout=True)
    _canvases.FigureCanvasAgg(figure)
    return figure
