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
from .coding import RARE


def class_models(indicators: Sequence[Variable], job: Job) -> Modeling:
    """Choose a variogram model for each class. A rare one takes that of the commonest.

    The sill of a model does not sway the kriged values, and is scaled to the class's variance.
    """
    plain = {indicator.name: replace(indicator, trend=Trend()) for indicator in indicators}
    counts = {name: indicator.samples.values.sum() for name, indicator in plain.items()}
    variances = {name: indicator.samples.values.var() for name, indicator in plain.items()}
    varying = [name for name in plain if np.ptp(plain[name].samples.values)]
    # In a stratum, a class may be absent or be the only one. Any model kriges that constant.
    models = dict.fromkeys(plain, parse_model("1e-12 Nug(0)"))
    if not varying:
        return Modeling(Coregionalization.independent(models))
    commonest = max(varying, key=counts.__getitem__)
    modeled = [name for name in varying if counts[name] >= RARE or name == commonest]
    modeling = find_indicator_models([plain[name] for name in modeled], None, job.muted(), False)
    for name in varying:
        lender = name if name in modeled else commonest
        models[name] = modeling.models.direct(lender).scaled(variances[name] / variances[lender])
    return Modeling(Coregionalization.independent(models), modeling.choices)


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

    def predictor(self, columns: np.ndarray, job: Job) -> Predictor:
        """Set up what gives the kriged values."""
        model = TransformedModel(self._stratum(columns), _AroundMeans())
        return model.predictor(False, job.muted())

    def with_variances(self, columns: np.ndarray, job: Job) -> Predictor:
        """Set up ordinary kriging, whose variances include the error of the means."""
        model = TransformedModel(self._stratum(columns), KrigingBuilder())
        return model.predictor(True, job.muted())

    def left_out(self, columns: np.ndarray, rows: np.ndarray, job: Job) -> np.ndarray:
        """Predict some rows each without itself. One that barriers leave alone gets the means."""
        samples = self.samples
        rules = Neighborhood(LOCAL_POINTS if len(samples) > GLOBAL_UP_TO else 0)
        ids = np.repeat(samples.ids[rows, None], len(self.names), axis=1)
        model = TransformedModel(self._stratum(columns, rules), _AroundMeans())
        predictor = model.predictor(True, job.muted().part(0, 0.5))
        targets = Targets(samples.coordinates[rows], left_out=ids)
        values = predict_all(predictor, targets, job.part(0.5, 1)).values
        return np.where(np.isnan(values), columns.mean(axis=0), values)

    def _stratum(self, columns: np.ndarray, rules: Neighborhood | None = None) -> Stratum:
        rules = rules or kriging_neighborhood([self.samples], Neighborhood())
        variables = [
            Variable(replace(self.samples, values=column, name=name, covariates={}), Trend(), rules)
            for name, column in zip(self.names, columns.T)
        ]
        return Stratum(variables, self.models)
