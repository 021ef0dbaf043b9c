"""Geostatistics on plain arrays, without QGIS.

The names in ``__all__`` are the public API, and keep working in later releases. Everything in the
submodules may change.
"""

from .api import Kriged, cross_validate, fit_variogram, krige, sample_variogram
from .errors import Canceled, InputError, QGstatError
from .job import Feedback
from .prediction.trend import Trend
from .prediction.validation import Validation
from .samples import Samples
from .search.neighborhood import Neighborhood
from .variogram.lags import Direction, Lags
from .variogram.least_squares import Fit, Weighting
from .variogram.model import VariogramModel
from .variogram.notation import parse_model
from .variogram.sample import Estimator, SampleVariogram

__all__ = [
    "Canceled",
    "Direction",
    "Estimator",
    "Feedback",
    "Fit",
    "InputError",
    "Kriged",
    "Lags",
    "Neighborhood",
    "QGstatError",
    "SampleVariogram",
    "Samples",
    "Trend",
    "Validation",
    "VariogramModel",
    "Weighting",
    "cross_validate",
    "fit_variogram",
    "krige",
    "parse_model",
    "sample_variogram",
]
