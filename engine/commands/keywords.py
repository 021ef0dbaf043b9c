"""The words of the command language (gstat manual, chapter 4), and the values that each takes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Value:
    """What a keyword takes: a flag, integer, real, text, output file, terms or vector."""

    kind: str
    least: float = -math.inf
    most: float = math.inf
    default: Any = None


def _count(least: int = 0, most: float = 2**31, default: int | None = None) -> Value:
    return Value("integer", least, most, default)


# The kinds of value that many keywords share. A column of 0 is none.
_FLAG, _COLUMN, _TEXT = Value("flag", 0, 1, False), _count(default=0), Value("text")
_REAL, _NONNEGATIVE, _POSITIVE = Value("real"), Value("real", 0), Value("real", 1e-300)

COMMANDS = (
    "data", "variogram", "method", "set", "bounds", "masks", "predictions", "estimates",
    "variances", "covariances", "blocksize", "edges", "area", "merge", "marginals",
)  # fmt: skip
METHODS = (
    "gs", "is", "semivariogram", "covariogram", "trend", "map", "distance", "nr", "div", "med",
    "skew", "point-in-polygon",
)  # fmt: skip
# The bounds and the defaults in these tables are those of gstat's language.
BLOCK_OPTIONS = dict.fromkeys(("dx", "dy", "dz"), Value("real", 0, default=0.0))
DATA_OPTIONS = {
    "x": _COLUMN,
    "y": _COLUMN,
    "z": _COLUMN,
    "v": _COLUMN,
    "V": _COLUMN,
    "s": _COLUMN,
    "d": _count(0, 3),
    "X": Value("terms", default=()),
    "b": Value("vector"),
    "I": _REAL,
    "sk_mean": _REAL,
    "mv": _REAL,
    "average": Value("flag", 0, 1),
    "noaverage": _FLAG,
    "log": _FLAG,
    "Category": _TEXT,
    "nscore": Value("output"),
    "standard": _FLAG,
    "every": _count(1, default=1),
    "offset": _count(default=1),
    "prob": Value("real", 0, 1, 1.0),
    "noresidual": _FLAG,
    "dX": _NONNEGATIVE,
    "radius": Value("real", 1e-300, default=math.inf),
    "max": _count(default=0),
    "min": _count(default=0),
    "omax": _count(default=0),
    "square": _FLAG,
    "vdist": _FLAG,
    "force": _FLAG,
    "dummy": _FLAG,
}
# These are the words that follow ``set``, with gstat's defaults.
SETTINGS = {
    "debug": _count(default=1),
    "cn_max": Value("real", 0, default=0.0),
    "logfile": Value("output"),
    "mv": Value("text", default="NA"),
    "output": Value("output"),
    "plotfile": Value("output"),
    "zero": Value("real", 0, default=0.0),
    "alpha": Value("real", -360, 360, 0.0),
    "beta": Value("real", -90, 90, 0.0),
    "tol_hor": Value("real", 0, 180, 90.0),
    "tol_ver": Value("real", 0, 180, 90.0),
    "Cressie": _FLAG,
    "cutoff": _POSITIVE,
    "width": _POSITIVE,
    "fraction": _POSITIVE,
    "intervals": _count(1, default=15),
    "fit": _count(0, 7, 0),
    "format": Value("text", default="%g"),
    "sym": _FLAG,
    "gls": _FLAG,
    "zero_dist": _count(1, 3),
    "idp": Value("real", 0, default=2.0),
    "nblockdiscr": _count(1),
    "nsim": _count(1, default=1),
    "n_uk": _count(),
    "order": _count(0, 4, 0),
    "quantile": Value("real", 0, 1, 0.5),
    "rp": Value("flag", 0, 1, True),
    "seed": _count(0, 2**63, 0),
    "useed": _count(0, 2**63, 0),
    "xvalid": _FLAG,
    "zmap": Value("real", default=0.0),
    "lhs": _FLAG,
    "nocheck": _FLAG,
    "secure": _FLAG,
    "dots": _count(),
    "gnuplot": _TEXT,
    "gnuplot35": _TEXT,
    "gpterm": _TEXT,
    "pager": _TEXT,
    "plotweights": _count(),
    "sparse": _count(),
    "iter": _count(),
    "fit_limit": _NONNEGATIVE,
}
ALIASES = {"nXuk": "n_uk"}
WITHOUT_EFFECT = {
    **dict.fromkeys(
        ("dots", "gnuplot", "gnuplot35", "gpterm", "plotweights"), "it steered gnuplot"
    ),
    "pager": "there is no interactive interface",
    "sparse": "matrices are always dense",
    **dict.fromkeys(("iter", "fit_limit"), "fits run until they converge"),
}
# gstat's words for the settings that the engine's messages name. None is one that it lacks.
KEYWORDS_OF_SETTINGS = {
    "MAX_POINTS": "max",
    "MIN_POINTS": "min",
    "RADIUS": "radius",
    "MISSING_VALUE": "mv",
    "MEAN": "sk_mean",
    "THRESHOLDS": "I",
    "CLASSES": "Category",
    "CUTOFF": "set cutoff",
    "WIDTH": "set width",
    "REALIZATIONS": "set nsim",
    "DISCRETIZATION": "set nblockdiscr",
    "CN_MAX": "set cn_max",
    "ALLOW_INVALID": "set nocheck",
    "MODEL": "variogram",
    "TRANSFORM": "log",
    "TREND_DEGREE": "d",
    "CELL_SIZE": None,
    "DATA_TYPE": None,
    "FOLDS": None,
}
