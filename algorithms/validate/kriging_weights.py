"""The samples and weights behind one prediction."""

from __future__ import annotations

from typing import Any

import numpy as np

from ... import engine
from ...engine.runtime.errors import InputError
from ..base.algorithm import Algorithm
from ..layers import styles
from ..layers.samples import SampleLayers
from ..layers.writing import write_extended, write_table
from ..listing.entry import Section
from ..parameters import declare, model, samples, search, support, transform, trend
from ..running.run import Run


class KrigingWeights(Algorithm):
    key = "krigingweights"
    title = "Kriging weights"
    section = Section.VALIDATE
    keywords = "neighborhood Lagrange multiplier explain"
    guide = """
        Shows which samples a prediction uses, and how much each counts. Pick a place on the map,
        with the settings of your kriging.

        The prediction is the sum of each weight times its sample's value. In ordinary kriging the
        weights add up to 1. A sample behind a nearer one gets a small or even negative weight, and
        samples in a cluster share theirs. The Lagrange multiplier is what not knowing the mean adds
        to the variance. All results are on the scale of the model.
        """

    def declare(self) -> list[Any]:
        return [
            *samples.one_variable(),
            declare.required(declare.point("LOCATION", "Location", "Where to predict.")),
            *transform.parameters(back=False),
            *model.parameters(),
            model.isotropic(),
            *search.parameters(prominent=True),
            *search.strata_parameters(),
            *trend.parameters(),
            *samples.depth(),
            declare.number("LOCATION_Z", "Z of the location (3-D)", "Needed for 3-D samples."),
            samples.error_field(),
            *samples.cleaning(),
            *support.parameters(cells=False),
            declare.sink(
                "OUTPUT",
                "Weights",
                "The samples that are used, with weight and distance.",
                declare.POINTS,
            ),
            declare.sink(
                "OUTPUT_MULTIPLIERS",
                "Lagrange multipliers",
                "One for each term of the trend.",
                declare.TABLES,
            ),
            *model.outputs(),
            declare.number_output("PREDICTION", "Prediction"),
            declare.number_output("VARIANCE", "Variance"),
            declare.number_output("LAGRANGE", "Lagrange multiplier (times the trend's terms)"),
        ]

    def execute(self, run: Run) -> None:
        job = run.job
        layers = samples.read(run, job.part(0, 0.2), [])
        point, block = _location(run, layers), support.read(run, layers.frame, job)
        method = engine.Kriging(
            model=model.read(run),
            isotropic=run.flag("ISOTROPIC"),
            trend=trend.read(run, layers.covariates),
            **transform.read(run),
            **search.read(run, layers),
        )
        fitted = method.fit(layers.samples[0], feedback=job.part(0.2, 0.6))
        model.write_fitted(run, fitted.strata, layers.frame.unit)
        covariates = layers.covariates.at_targets()
        weights = fitted.weights(
            point, covariates=covariates, block=block, feedback=job.part(0.6, 0.7)
        )
        numbers = {
            "PREDICTION": float(weights.value),
            "VARIANCE": float(weights.variance),
            "LAGRANGE": float(weights.lagrange),
        }
        run.results.update(numbers)
        job.info(", ".join(f"{key} = {value:.8g}" for key, value in numbers.items()))
        columns = {"weight": weights.weights, "distance": weights.distances}
        names = write_extended(run, "OUTPUT", layers.table, columns, job.part(0.7, 1), weights.ids)
        style = styles.bubbles(names["weight"], weights.weights)
        styles.present(run, "OUTPUT", f"{layers.samples[0].name} weights", style)
        multipliers = {
            "term": list(weights.multipliers),
            "multiplier": np.array(list(weights.multipliers.values()), dtype=float),
        }
        write_table(run, "OUTPUT_MULTIPLIERS", multipliers, job)
        for term, value in weights.multipliers.items():
            job.info(f"Lagrange multiplier of {term}: {value:.6g}")


def _location(run: Run, layers: SampleLayers) -> list[float]:
    point, z = run.get("Point", "LOCATION", layers.frame.crs), run.number("LOCATION_Z")
    if point is None or point.isEmpty():
        raise InputError("The location cannot be read. Give it as x,y.")
    if (z is None) != (layers.samples[0].dimensions == 2):
        raise InputError("Give both the samples and the location (LOCATION_Z) a Z, or neither.")
    return [point.x(), point.y()] if z is None else [point.x(), point.y(), z]
