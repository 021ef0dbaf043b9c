"""What joined lines add to the samples of a stratum.

The samples are kriged twice with the stratum's model: alone, which gives m₀ and σ₀, and with nodes
along the lines, which gives m₁ and σ₁. The method's own Y then becomes m₁ + (σ₁ / σ₀)(Y − m₀). For
kriging that is exactly kriging with the nodes. Any other method keeps what it adds to kriging, as
far as the lines leave room for it.
"""

from __future__ import annotations

import numpy as np

from ..data.neighborhood import Neighborhood
from ..data.samples import Samples, in_space
from ..data.targets import Targets
from ..data.trend import Trend
from ..data.variable import Variable
from ..fitting.models import KrigingBuilder
from ..kriging.conditioned import TransformedModel
from ..prediction.estimates import Estimates
from ..prediction.predictor import predict_all
from ..prediction.stratum import Stratum
from ..runtime.job import Job
from ..search.defaults import kriging_neighborhood
from ..variogram.coregionalization import Coregionalization
from ..variogram.model import VariogramModel
from .trace import Nodes

# A node has an error variance of this share of the semivariance between nodes. Without it, a smooth
# model would swing wildly at a kink in the line, or where two lines meet.
_ERROR_OF_A_NODE = 0.05


class Joining:
    """Kriges a `variable`, with a `model` and a `trend`, with and without some `nodes`.

    The nodes' values are on the scale of the model, and they lie a `spacing` apart.
    """

    def __init__(
        self,
        variable: Variable,
        model: VariogramModel,
        trend: Trend,
        nodes: Nodes,
        spacing: float,
    ) -> None:
        self._model, self._trend = model, trend
        self._samples, self._nodes, self.ids = variable.samples, nodes, variable.samples.ids
        semivariance = float(np.max(model.semivariance(np.array([spacing]))))
        self._node_error = _ERROR_OF_A_NODE * semivariance

    def krigings(self, hidden_ids: np.ndarray, job: Job) -> Krigings:
        """Set up both krigings, without the samples that have these ids."""
        samples, nodes = self._samples, self._nodes
        first_id = int(samples.ids.max()) + 1
        samples = samples.take(~np.isin(samples.ids, hidden_ids))
        errors = samples.error_variances
        both = Samples(
            np.vstack([samples.coordinates, nodes.coordinates]),
            np.append(samples.values, nodes.values),
            samples.name,
            error_variances=np.append(
                np.zeros(len(samples)) if errors is None else errors,
                np.full(len(nodes), self._node_error),
            ),
            geographic=samples.geographic,
            ids=np.append(samples.ids, first_id + np.arange(len(nodes), dtype=np.int64)),
        )
        both = in_space(both, samples.space)
        rules = kriging_neighborhood([both], Neighborhood())
        models = Coregionalization.independent({samples.name: self._model})
        strata = (
            Stratum([Variable(some, self._trend, rules)], models)
            for some in (both.take(np.arange(len(samples))), both)
        )
        return Krigings([TransformedModel(stratum, KrigingBuilder()) for stratum in strata], job)


class Krigings:
    """The kriging of the samples alone, and that with the nodes."""

    def __init__(self, models: list[TransformedModel], job: Job) -> None:
        self._predictors = [model.predictor(True, job.muted()) for model in models]

    def at(self, points: Targets) -> tuple[np.ndarray, np.ndarray]:
        """Return the shift and the factor that turn Y into what it is given the lines."""
        bare = Targets(points.coordinates)
        return _update(*(predictor.predict(bare) for predictor in self._predictors))

    def left_out(self, samples: Samples, job: Job) -> tuple[np.ndarray, np.ndarray]:
        """Do the same at some of the samples, each without itself."""
        bare = Targets(samples.coordinates, left_out=samples.ids[:, None])
        return _update(*(predict_all(predictor, bare, job) for predictor in self._predictors))


def _update(alone: Estimates, joined: Estimates) -> tuple[np.ndarray, np.ndarray]:
    """Where either kriging fails, and on a sample, Y stays as it is."""
    before, after = (
        np.full(len(e.values), np.nan) if e.variances is None else e.variances[:, 0]
        for e in (alone, joined)
    )
    is_known = np.isfinite(before + after)
    ratios = np.divide(after, before, out=np.ones(len(before)), where=is_known & (before > 0))
    factors = np.sqrt(np.clip(ratios, 0, 1))
    return np.where(is_known, joined.values[:, 0] - factors * alone.values[:, 0], 0.0), factors
