"""Kriges a column for each class, around its mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.samples import Samples
from ..data.targets import Targets
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.modeling import Modeling
from ..fitting.models import KrigingBuilder, find_indicator_models
from ..kriging.conditioned import TransformedModel
from ..kriging.trend_surface import fit_trend
from ..prediction.predictor import Predictor, predict_all
from ..prediction.stratum import Stratum
from ..runtime.job import Job
from ..search.defaults import GLOBAL_UP_TO, LOCAL_POINTS, kriging_neighborhood
from ..variogram.coregionalization import Coregionalization
from ..variogram.notation import parse_model


def class_models(indicators: Sequence[Variable], job: Job) -> Modeling:
    """Choose a variogram model for each class. A stratum may hold a single one."""
    plain = [replace(indicator, trend=Trend()) for indicator in indicators]
    if any(np.ptp(indicator.samples.values) for indicator in plain):
        return find_indicator_models(plain, None, job.muted(), jointly=False)
    flat = {indicator.name: parse_model("1e-12 Nug(0)") for indicator in plain}
    return Modeling(Coregionalization.independent(flat))


class _AroundMeans(KrigingBuilder):
    """Simple kriging around the generalized least squares mean, which equals ordinary kriging.

    But the mean stays when a sample is left out. Were it estimated again, it would fall whenever a
    1 is left out, and a tree would read the sample's own class from that.
    """

    def predictor(self, stratum: Stratum, variances: bool, job: Job) -> Predictor:
        variables = []
        for variable in stratum.variables:
            job.check()
            mean = variable.samples.values.mean()
            if len(variable.samples) <= GLOBAL_UP_TO:
                mean = fit_trend(variable, stratum.models).coefficients[0]
            variables.append(replace(variable, trend=Trend(coefficients=(float(mean),))))
        return super().predictor(replace(stratum, variables=variables), variances, job)


@dataclass(frozen=True, eq=False)
class ClassKriging:
    """Kriges (n, K) columns at the places of the `samples`, with the `models` of the `names`."""

    samples: Samples
    names: Sequence[str]
    models: Coregionalization

    def predictor(self, columns: np.ndarray, variances: bool, job: Job) -> Predictor:
        rules = kriging_neighborhood([self.samples], Neighborhood())
        return self._predictor(columns, rules, variances, job)

    def left_out(self, columns: np.ndarray, rows: np.ndarray, job: Job) -> np.ndarray:
        """Predict some rows each without itself. One that barriers leave alone gets the means."""
        samples = self.samples
        rules = Neighborhood(LOCAL_POINTS if len(samples) > GLOBAL_UP_TO else 0)
        ids = np.repeat(samples.ids[rows, None], len(self.names), axis=1)
        predictor = self._predictor(columns, rules, True, job.part(0, 0.5))
        targets = Targets(samples.coordinates[rows], left_out=ids)
        values = predict_all(predictor, targets, job.part(0.5, 1)).values
        return np.where(np.isnan(values), columns.mean(axis=0), values)

    def _predictor(
        self, columns: np.ndarray, rules: Neighborhood, variances: bool, job: Job
    ) -> Predictor:
        variables = [
            Variable(replace(self.samples, values=column, name=name, covariates={}), Trend(), rules)
            for name, column in zip(self.names, columns.T)
        ]
        model = TransformedModel(Stratum(variables, self.models), _AroundMeans())
        return model.predictor(variances, job.muted())
