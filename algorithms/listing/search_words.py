"""The words that find an algorithm in the toolbox because of what it takes or gives."""

from __future__ import annotations

from typing import Any

from ..host.translation import tr

BY_GROUP = {
    "predict": "interpolation interpolate interpolator gridding surface estimate",
    "simulate": "simulation stochastic conditional",
    "validate": "validation accuracy",
    "variogram": "semivariogram variography autocorrelation",
}
BY_PARAMETER = {
    "BARRIERS": "barriers faults shoreline coastline breaklines",
    "KNOWN_LINES": "bathymetry depth shoreline river stage breaklines boundary condition",
    "CENSORED": "censored non-detects detection limits",
    "COVARIATES": "covariates DEM elevation",
    "OUTPUT_ARROWS": "arrows flow direction gradient",
    "OUTPUT_CONTOURS": "contours isolines isohyets isopachs",
    "OUTPUT_EXCEEDANCE": "probability exceedance risk",
    "OUTPUT_FILLED": "filled isobands",
    "TIME_FIELD": "temporal time series",
    "Z_FIELD": "3D 3-D depth",
}
BY_NAME = {
    "crossvalidation": "IDW LOOCV k-fold",
    "inversedistance": "Shepard weighting",
    "neighborhoodstatistics": "neighbourhood neighbour",
}


def search_words(algorithm: Any) -> list[str]:
    texts = [
        BY_GROUP.get(algorithm.groupId(), ""),
        BY_NAME.get(algorithm.name().removesuffix("atfeatures"), ""),
        *(text for name, text in BY_PARAMETER.items() if algorithm.parameterDefinition(name)),
    ]
    return [word for text in texts if text for word in tr(text).split()]
