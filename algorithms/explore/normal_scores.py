"""The normal score transform, and the way back from any transform."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine.data.transforms import BoxCox, Logarithm, NormalScores, Transform, TransformKind
from ...engine.files.rasters import TILE
from ...engine.runtime.errors import InputError
from ..base.algorithm import Algorithm
from ..destinations.raster_files import raster_output
from ..layers import styles
from ..layers.writing import write_extended, write_table
from ..listing.entry import Section
from ..parameters import declare, grid, samples, weights
from ..parameters.transform import KINDS
from ..running.run import Run
from ..sources.crs import Frame
from ..sources.features import Table
from ..sources.rasters import RasterLayer

_Convert = Callable[[np.ndarray, "np.ndarray | None"], np.ndarray]


class NormalScoreTransform(Algorithm):
    key = "normalscores"
    title = "Normal scores"
    section = Section.EXPLORE
    keywords = "transform Gaussian anamorphosis rank nscore"
    guide = """
        Replaces each value by the standard normal value of the same rank. This makes any
        distribution Gaussian, as Gaussian simulation needs. Equal values get the same score.

        Keep the table: Back-transform needs it to return results to your units. Kriging and
        simulation can also do both steps themselves, with their Transform parameter.
        """

    def declare(self) -> list[Any]:
        return [
            *samples.one_variable(),
            weights.parameter("The scores then follow the declustered distribution."),
            samples.missing_value(),
            declare.sink(
                "OUTPUT",
                "Samples with scores",
                "All features, plus the field score.",
                declare.POINTS,
            ),
            declare.sink(
                "OUTPUT_TABLE",
                "Score table",
                "Each distinct value and its score. A tied value stands for all scores from "
                "score_from to score_to.",
                declare.TABLES,
                on=True,
            ),
        ]

    def execute(self, run: Run) -> None:
        job = run.job
        layers = weights.attach(run, samples.read(run, job.part(0, 0.4)))
        (data,) = layers.samples
        data.require_variation(2)
        transform = NormalScores.of(data.values, data.weights)
        scores = np.full(len(layers.table), np.nan)
        scores[data.ids] = transform.forward(data.values)
        if transform.has_wide_ties:
            job.warn(
                f"Many values of {data.name} are tied, and each tie gets a single score, so the "
                "scores are not Gaussian. Rather set the Transform of kriging or simulation, which "
                "treats a tie as an interval of scores."
            )
        names = write_extended(run, "OUTPUT", layers.table, {"score": scores}, job.part(0.4, 0.8))
        styles.present(
            run, "OUTPUT", f"{data.name} normal scores", styles.graduated(names["score"], scores)
        )
        write_table(
            run,
            "OUTPUT_TABLE",
            {
                "value": transform.values,
                "score": transform.scores,
                "score_from": transform.firsts,
                "score_to": transform.lasts,
            },
            job.part(0.8, 1),
        )
        styles.present(run, "OUTPUT_TABLE", f"{data.name} score table")


class BackTransform(Algorithm):
    key = "backtransform"
    title = "Back-transform"
    section = Section.EXPLORE
    keywords = "normal scores logarithm Box-Cox inverse units"
    guide = """
        Returns transformed values to the original units. Give a raster, or a layer and its field,
        or both. Normal scores need the table from Normal scores. Beyond its ends they follow the
        shape of its tails, unless samples are tied there, as at zero.

        This is exact for simulations and quantiles. For a kriged prediction it gives the median,
        which lies below the mean of a skewed variable: add the kriging variance to get the mean.
        That is exact for simple kriging, and can be several percent off where kriging estimated the
        mean. Kriging does all this by itself when you set its Transform, and corrects for that too.
        """

    def declare(self) -> list[Any]:
        hint = (
            "The kriging variance on the transformed scale. With it, the result is the mean "
            "instead of the median."
        )
        return [
            declare.main(declare.raster("RASTER", "Raster", "Every band is transformed back.")),
            declare.main(
                declare.source(
                    "INPUT", "Layer or table", "Features with a transformed field.", declare.TABLES
                )
            ),
            declare.main(declare.field("FIELD", "Field", "The transformed values.")),
            declare.main(
                declare.choice(
                    "TRANSFORM",
                    "Transform to undo",
                    "The one that the values went through.",
                    KINDS,
                    2,
                )
            ),
            declare.main(
                declare.source(
                    "SCORE_TABLE",
                    "Score table",
                    "From Normal scores, with the fields value and score.",
                    declare.TABLES,
                )
            ),
            declare.number("BOX_COX_LAMBDA", "Box-Cox λ", "The power that was used.", least=0),
            declare.raster("VARIANCE_RASTER", "Variance raster", hint),
            declare.field("VARIANCE_FIELD", "Variance field", hint),
            *grid.format_parameters(),
            declare.raster_output(
                "OUTPUT_RASTER", "Back-transformed raster", "Written if a raster is given.", on=True
            ),
            declare.sink(
                "OUTPUT",
                "Back-transformed features",
                "Written if a layer is given, with the new field FIELD_back.",
                declare.TABLES,
                on=True,
                optional=True,
            ),
        ]

    def check(self, run: Run) -> None:
        if not (run.is_set("RASTER") or run.is_set("INPUT")):
            raise InputError("There is nothing to transform back. Give RASTER or INPUT.")
        for given, output in (("RASTER", "OUTPUT_RASTER"), ("INPUT", "OUTPUT")):
            if run.is_set(given) and not run.is_set(output):
                raise InputError(f"{given} is given, but its output is off. Switch on {output}.")
        if run.is_set("INPUT") and not run.is_set("FIELD"):
            raise InputError("Choose the field to transform back.")
        kind = TransformKind(run.choice("TRANSFORM"))
        if kind == TransformKind.NONE:
            raise InputError("Choose the transform to undo.")
        if kind == TransformKind.NORMAL_SCORE and not run.is_set("SCORE_TABLE"):
            raise InputError(
                "Normal scores need their table. Give SCORE_TABLE, from Normal scores."
            )
        if kind == TransformKind.BOX_COX and not run.is_set("BOX_COX_LAMBDA"):
            raise InputError("Box-Cox needs the λ that was used. Set BOX_COX_LAMBDA.")

    def execute(self, run: Run) -> None:
        transform = _read_transform(run)
        beyond = 0

        def convert(values: np.ndarray, variances: np.ndarray | None) -> np.ndarray:
            nonlocal beyond
            if isinstance(transform, NormalScores):
                beyond += int(
                    (
                        (values < transform.firsts[0] - 1e-6)
                        | (values > transform.lasts[-1] + 1e-6)
                    ).sum()
                )
            return (
                transform.inverse(values)
                if variances is None
                else transform.moments(values, variances)[0]
            )

        if run.is_set("RASTER"):
            _convert_raster(run, convert)
        if run.is_set("INPUT"):
            _convert_field(run, convert)
        if beyond:
            run.job.warn(
                f"{beyond:,} scores lie beyond the table, so their values are extrapolated, or are "
                "those of a tie at its end."
            )


def _read_transform(run: Run) -> Transform:
    kind, power = TransformKind(run.choice("TRANSFORM")), run.number("BOX_COX_LAMBDA")
    if kind == TransformKind.NORMAL_SCORE:
        return _read_score_table(run)
    return BoxCox(power) if kind == TransformKind.BOX_COX and power else Logarithm()


def _read_score_table(run: Run) -> NormalScores:
    source, names = run.required("Source", "SCORE_TABLE"), ["value", "score"]
    bounds = [name for name in ("score_from", "score_to") if source.fields().lookupField(name) >= 0]
    if len(bounds) == 2:
        names += bounds
    table = Table(source, names, run.job.part(0, 0))
    rows = np.unique(np.column_stack([table.numbers(name) for name in names]), axis=0)
    columns = rows[~np.isnan(rows).all(axis=1)].T
    return NormalScores(*columns) if len(bounds) == 2 else NormalScores.of_table(*columns)


def _convert_raster(run: Run, convert: _Convert) -> None:
    layer = RasterLayer(run.required("RasterLayer", "RASTER"))
    spread = (
        RasterLayer(run.required("RasterLayer", "VARIANCE_RASTER"))
        if run.is_set("VARIANCE_RASTER")
        else None
    )
    cells, count = layer.grid, layer.raster.band_count
    if spread and not (cells.matches(spread.grid) and spread.raster.band_count == count):
        raise InputError(f"{spread.name} must have the same cells and bands as {layer.name}.")
    if spread and "standard error" in spread.raster.band_name(1):
        raise InputError(
            f"{spread.name} holds standard errors. Give their square, the variance: kriging "
            "has an output for it."
        )
    bands = [
        f"{layer.raster.band_name(b + 1) or layer.name}, back-transformed" for b in range(count)
    ]
    form = grid.read_format(run, Frame(layer.crs, None))
    with raster_output(
        run, "OUTPUT_RASTER", f"{layer.name} back-transformed", cells, bands, form
    ) as writer:
        for done, window in enumerate(cells.tiles(4 * TILE)):
            for band in range(count):
                run.job.progress(done / cells.tile_count(4 * TILE))
                variances = spread.read(window, band + 1) if spread else None
                writer.write(window, convert(layer.read(window, band + 1), variances)[None], band)


def _convert_field(run: Run, convert: _Convert) -> None:
    (field,), spread = run.fields("FIELD"), run.fields("VARIANCE_FIELD")
    table = Table(run.required("Source", "INPUT"), [field, *spread], run.job.part(0, 0.5))
    values = convert(table.numbers(field), table.numbers(spread[0]) if spread else None)
    write_extended(run, "OUTPUT", table, {f"{field}_back": values}, run.job.part(0.5, 1))
    styles.present(run, "OUTPUT", f"{table.name} back-transformed")
