"""Runs a gstat command file, and loads what it makes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis import core

from ...engine.files.grids import open_grid
from ...engine.files.rasters import RasterFormat, RasterWriter
from ..base.algorithm import Algorithm
from ..host.translation import tr
from ..layers import style_files, styles
from ..layers.stacking import Stack
from ..layers.variogram_tables import to_columns
from ..layers.writing import write_geometries, write_table
from ..listing.entry import Section
from ..parameters import declare
from ..running.run import Run

if TYPE_CHECKING:
    from ...engine.commands.session import Map, Results

# Round numbers of maps and of characters beyond which the Layers panel and the log would be
# swamped.
_MOST_LOADED, _MOST_PRINTED = 50, 4000


class RunCommandFile(Algorithm):
    key = "runcommandfile"
    title = "Run gstat command file"
    section = Section.GSTAT
    distributes = True
    keywords = "script GeoEAS legacy gst cmd"
    guide = """
        Runs a command file of the stand-alone program gstat, unchanged. Its data, masks and outputs
        are the files that it names, relative to its own folder.

        The maps that it writes are loaded, and so is its table of predictions or its sample
        variogram. A command file never runs another program: pipes and backquotes are refused.
        """

    def declare(self) -> list[Any]:
        return [
            declare.required(
                declare.file("COMMAND_FILE", "Command file", "A file of gstat commands.")
            ),
            declare.main(
                declare.crs(
                    "CRS", "CRS of the data", "For the loaded layers that have none of their own."
                )
            ),
            declare.sink(
                "OUTPUT",
                "Table",
                "The predictions at points, or the sample variograms.",
                declare.TABLES,
                on=True,
                optional=True,
            ),
            core.QgsProcessingOutputMultipleLayers("OUTPUT_MAPS", tr("Maps")),
            declare.text_output("FITTED_MODEL", "Fitted model"),
        ]

    def execute(self, run: Run) -> None:
        # Imported here to keep QGIS's start short.
        from ...engine.commands.program import Program
        from ...engine.commands.runner import read_commands, run_program

        path, program = run.get("File", "COMMAND_FILE"), Program()
        read_commands(path, program)
        results = run_program(program, path, run.staging, run.job.part(0, 0.9))
        printed = "".join(results.printed)
        if printed:
            run.job.info(
                printed if len(printed) <= _MOST_PRINTED else printed[:_MOST_PRINTED] + "…"
            )
        if results.models:
            run.results["FITTED_MODEL"] = str(results.models)
        crs = run.get("Crs", "CRS") or core.QgsCoordinateReferenceSystem()
        _write_table(run, results, Path(path).stem, crs)
        run.afterward.append(lambda: _load_maps(run, results.maps, crs))


def _write_table(run: Run, results: Results, title: str, crs: Any) -> None:
    if "OUTPUT" not in run.parameters and run.context.project():
        run.parameters = {
            **run.parameters,
            "OUTPUT": core.QgsProcessingOutputLayerDefinition("memory:", run.context.project()),
        }
    job = run.job.part(0.9, 1)
    if results.variograms:
        write_table(run, "OUTPUT", to_columns(results.variograms, "map units"), job)
    elif results.points is not None:
        places = np.pad(results.points, ((0, 0), (0, 1)))[:, :2].tolist()
        points = (
            core.QgsGeometry(core.QgsPoint(x, y))
            if np.isfinite([x, y]).all()
            else core.QgsGeometry()
            for x, y in places
        )
        columns = {name: values for name, values in results.columns if name != "[ignore]"}
        write_geometries(run, "OUTPUT", columns, points, core.QgsWkbTypes.Type.Point, crs, job)
    styles.present(run, "OUTPUT", title)


def _load_maps(run: Run, maps: Sequence[Map], crs: Any) -> None:
    sources = [_loadable(run, written) for written in maps]
    run.results["OUTPUT_MAPS"] = sources
    ramps = [_style(written, crs) for written in maps[:_MOST_LOADED]]
    for source, ramp in zip(sources, ramps):
        style_files.save(source, True, ramp, run.job)
    if not run.context.project():
        return
    if len(maps) > _MOST_LOADED:
        run.job.info(f"Only the first {_MOST_LOADED} of the {len(maps):,} maps are loaded.")
    title = Path(run.get("File", "COMMAND_FILE")).name
    stack = Stack(lambda: title, run.sources)
    for depth, (source, written, ramp) in enumerate(zip(sources, maps, ramps)):
        name = f"{written.path.name}: {written.title}"
        run.context.addLayerToLoadOnCompletion(
            source,
            core.QgsProcessingContext.LayerDetails(name, run.context.project(), "OUTPUT_MAPS"),
        )
        details = run.context.layerToLoadOnCompletionDetails(source)
        styles.dress(details, name, ramp, stack.place(details, depth))


def _style(written: Map, crs: Any) -> styles.Style:
    colors = styles.ERRORS if written.title.startswith("var(") else styles.VALUES
    return styles.with_crs(styles.continuous(written.lowest, written.highest, colors), crs)


def _loadable(run: Run, written: Map) -> str:
    """Return a path that QGIS can load, which for Idrisi's old images is a temporary copy."""
    if not (written.path.suffix == ".img" and written.path.with_suffix(".doc").exists()):
        return str(written.path)
    raster, copy = (
        open_grid(written.path),
        core.QgsProcessingUtils.generateTempFilename(f"{written.path.stem}.tif"),
    )
    with RasterWriter(Path(copy), raster.grid, [written.title], RasterFormat()) as writer:
        writer.write(raster.grid.whole, raster.read()[None])
        writer.finish(run.job)
    return copy
