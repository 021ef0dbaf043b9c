"""A model's values by distance and direction."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.runtime.errors import InputError
from ...engine.runtime.figures import literal
from ...engine.variogram.coregionalization import Coregionalization
from ...engine.variogram.lags import Lags
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.writing import write_table
from ..listing.entry import Section
from ..parameters import declare, model
from ..reports import methods
from ..reports.page import report
from ..running.run import Run


class VariogramTable(Algorithm):
    key = "variogramtable"
    title = "Variogram model table"
    section = Section.VARIOGRAM
    keywords = "variogramLine semivariance covariance plot curve"
    guide = """
        Lists and plots the values of a variogram model. Use it to see what a model text means, or
        to draw the curve in a chart of your own. It needs no samples.
        """

    def declare(self) -> list[Any]:
        return [
            *model.parameters(
                "Variogram model", "For example 0.05 Nug(0) + 0.59 Sph(900, 30, 0.5).", lines=True
            ),
            declare.main(
                declare.number(
                    "CUTOFF",
                    "Largest distance (unset: automatic)",
                    "Unset, it is somewhat beyond the model's range.",
                    least=0,
                )
            ),
            declare.main(
                declare.number(
                    "WIDTH", "Step (unset: automatic)", "Unset, there are 100 steps.", least=0
                )
            ),
            declare.text(
                "DISTANCES", "Distances", "A list, such as 0, 10, 50, instead of even steps."
            ),
            declare.main(
                declare.text(
                    "DIRECTIONS",
                    "Directions",
                    "Degrees clockwise from north. Empty means north, or both axes of an "
                    "anisotropic model.",
                )
            ),
            declare.number("DIP", "Dip (3-D)", "Degrees up from level.", 0, -90, 90),
            declare.main(
                declare.flag(
                    "COVARIANCE",
                    "Covariance instead of semivariance",
                    "The sill less the semivariance, in the field gamma.",
                )
            ),
            declare.sink(
                "OUTPUT",
                "Model values",
                "Rows of variable1, variable2, direction, distance and gamma.",
                declare.TABLES,
            ),
            declare.report("The plot."),
        ]

    def execute(self, run: Run) -> None:
        models = model.read(run)
        if models is None or not models.is_complete:
            raise InputError(
                "Give a model with all its numbers, such as 0.05 Nug(0) + 0.59 Sph(900)."
            )
        ellipse = next(
            filter(None, (pair_model.anisotropy for pair_model in models.models.values())), None
        )
        axes = (ellipse.angle, (ellipse.angle + 90) % 180) if ellipse else (0.0,)
        distances, dip = _distances(run, models), run.number("DIP") or 0.0
        kind = "covariance" if run.flag("COVARIANCE") else "semivariance"
        curves = {
            (*pair, direction): getattr(pair_model, kind)(distances, direction, dip)
            for pair, pair_model in models.models.items()
            for direction in run.numbers("DIRECTIONS") or axes
        }
        keys = [key for key in curves for _ in distances]
        columns = {
            "variable1": [key[0] or None for key in keys],
            "variable2": [key[1] or None for key in keys],
            "direction": np.array([key[2] for key in keys]),
            "distance": np.tile(distances, len(curves)),
            "gamma": np.concatenate(list(curves.values())),
        }
        write_table(run, "OUTPUT", columns, run.job.part(0, 0.5))
        styles.present(run, "OUTPUT", f"model {kind}")

        def draw(figure: Any) -> None:
            plot = figure.subplots()
            for (first, second, direction), values in curves.items():
                label = f" {' × '.join(dict.fromkeys((first, second)))} {direction:g}°"
                (line,) = plot.plot(
                    distances[distances > 0], values[distances > 0], label=literal(label)
                )
                plot.plot(
                    distances[distances == 0], values[distances == 0], "o", color=line.get_color()
                )
            plot.set(xlabel="distance", ylabel=kind)
            plot.grid(color="#eeeeee")
            plot.legend()

        with report(run, "Variogram model") as page:
            if page:
                page.code(str(models))
                page.figure(draw, "Directions are in degrees clockwise from north.", (7, 4.2))
                page.methods(methods.model_values(models, kind))


def _distances(run: Run, models: Coregionalization) -> np.ndarray:
    listed = np.array(run.numbers("DISTANCES"))
    if (listed < 0).any():
        raise InputError("Distances cannot be negative.")
    if len(listed):
        return listed
    effective_ranges = [
        s.range * s.family.range_factor for s in models.sill_matrices() if s.has_sill
    ]
    cutoff = run.number("CUTOFF") or 1.5 * max(effective_ranges, default=0)
    if not cutoff:
        raise InputError("This model has no range to go by. Give the largest distance (CUTOFF).")
    return Lags(cutoff, run.number("WIDTH") or None, 100).classes(0).bounds
