"""Raster outputs: their files, band names and styles."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from ...engine.files.rasters import RasterFormat, RasterWriter
from ...engine.geometry.grid import Grid
from ...engine.runtime.errors import InputError
from ..layers import styles
from ..layers.presenting import Style
from ..running.run import Run

_NUMBERED = re.compile(r"(.*?) ?\bsim (\d+)")
_AT_A_LEVEL = re.compile(r"(.*) at z = (-?[\d.]+(?:e[-+]\d+)?)")


def band_name(label: str, number: int) -> str:
    return f"{label} sim {number}"


def band_label(name: str) -> str:
    """Return the label that `band_name` was given, or empty text for any other band."""
    match = _NUMBERED.fullmatch(name)
    return match[1] if match else ""


def with_levels(bands: Sequence[str], levels: Sequence[float]) -> list[str]:
    return [f"{band} at z = {z:g}" for band in bands for z in levels] if levels else list(bands)


def level_of(label: str) -> tuple[str, float | None]:
    """Undo `with_levels`: return a band's own name, and its level if it has one."""
    match = _AT_A_LEVEL.fullmatch(label)
    return (match[1], float(match[2])) if match else (label, None)


@contextmanager
def raster_output(
    run: Run,
    output: str,
    title: str,
    cells: Grid,
    bands: Sequence[str],
    form: RasterFormat,
    colors: tuple[str, ...] = styles.VALUES,
    shown: int | None = None,
    style: Callable[[RasterWriter], Style] | None = None,
) -> Iterator[RasterWriter]:
    """Yield the writer of a raster output. On leaving, the raster is finished and styled.

    Unless it has classes or a `style`, the map shows the band at the position `shown`, or else the
    first whose values differ.
    """
    path = run.output_file(output, "OutputLayer")
    if path is None:
        raise InputError(f"Give a file for {output}.")
    with RasterWriter(path, cells, bands, form) as writer:
        yield writer
        writer.finish(run.job)
    if shown is None:
        shown = int((writer.highest > writer.lowest).argmax())
    if style:
        chosen = style(writer)
    elif form.categories:
        chosen = styles.paletted(form.categories)
    else:
        chosen = styles.continuous(writer.lowest[shown], writer.highest[shown], colors, shown + 1)
    styles.present(run, output, title, chosen)
