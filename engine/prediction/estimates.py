"""What a predictor gives back, and the causes of a missing value."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum

import numpy as np

from ..data.samples import Samples
from ..runtime.errors import InputError, SingularError
from ..runtime.job import Job


class Failure(IntEnum):
    """Why a target has no value."""

    NONE = 0
    NO_LOCATION = 1
    NO_COVARIATE = 2
    NO_STRATUM = 3
    NO_SAMPLES = 4
    TREND = 5
    SINGULAR = 6
    UNSTABLE = 7
    CONDITION = 8
    INVALID_MODEL = 9
    UNDEFINED = 10
    NO_PATH = 11


CAUSES = {
    Failure.NO_LOCATION: "they have no valid geometry, area or Z, or lie outside the CRS.",
    Failure.NO_COVARIATE: "a covariate is missing there, or has a class that no sample has.",
    Failure.NO_STRATUM: "they lie in no stratum that has samples and a model.",
    Failure.NO_SAMPLES: (
        "too few samples are in their neighborhood. Raise the search radius (RADIUS), or lower "
        "the minimum number of points (MIN_POINTS)."
    ),
    Failure.TREND: (
        "the trend makes the system singular there: the samples are too few or collinear, or a "
        "covariate is constant among them. Use a larger neighborhood (MAX_POINTS), or choose a "
        "simpler trend (TREND_DEGREE)."
    ),
    Failure.SINGULAR: (
        "the kriging system is singular, because samples (nearly) coincide or the model is too "
        "smooth for their spacing. Add a nugget to the model (MODEL)."
    ),
    Failure.UNSTABLE: (
        "the kriging system is nearly singular (ill-conditioned) and would give wild values, "
        "because the model is smoother than nearby samples are. Add a nugget or use Sph or Exp "
        "(MODEL)."
    ),
    Failure.CONDITION: (
        "the condition number of the system is above the limit. Add a nugget or raise the limit."
    ),
    Failure.INVALID_MODEL: (
        "the model is invalid for these samples: it is not positive definite, and gives a singular "
        "system or a negative variance. Use another model (MODEL), such as Sph or Exp."
    ),
    Failure.UNDEFINED: "the statistic is undefined there, as the skewness of equal values is.",
    Failure.NO_PATH: (
        "no path leads from there to a sample without crossing a barrier (BARRIERS). They lie on "
        "land, or in a part that has no samples."
    ),
}


@dataclass(frozen=True, eq=False)
class Estimates:
    """What a predictor gives for T targets and m variables. Where `failures` has a cause, NaN.

    `values` and `variances` are (T, m), and `covariances` is (T, m, m). `layers` holds further
    (T, m) results by name.
    """

    values: np.ndarray
    failures: np.ndarray
    variances: np.ndarray | None = None
    covariances: np.ndarray | None = None
    layers: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def failed(cls, count: int, variables: int, cause: Failure) -> Estimates:
        shape = count, variables
        return cls(np.full(shape, np.nan), np.full(shape, cause, dtype=np.int8))

    def column(self, k: int) -> Estimates:
        """Return the estimates of one variable."""
        column = slice(k, k + 1)
        return Estimates(
            self.values[:, column],
            self.failures[:, column],
            None if self.variances is None else self.variances[:, column],
            layers={name: layer[:, column] for name, layer in self.layers.items()},
        )

    def take(self, rows: np.ndarray) -> Estimates:
        """Return the estimates at some targets."""
        return Estimates(
            self.values[rows],
            self.failures[rows],
            None if self.variances is None else self.variances[rows],
            None if self.covariances is None else self.covariances[rows],
            {name: layer[rows] for name, layer in self.layers.items()},
        )

    def overlaid(self, pieces: Sequence[tuple[np.ndarray | slice, Estimates]]) -> Estimates:
        """Return these estimates with each piece written, in place, into its rows."""
        arrays = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "layers"}
        layers = dict(self.layers)
        for rows, piece in pieces:
            piece_arrays = {name: getattr(piece, name) for name in arrays}
            for whole, new in ((arrays, piece_arrays), (layers, piece.layers)):
                for name, array in new.items():
                    if array is None:
                        continue
                    if whole.get(name) is None:
                        whole[name] = np.full((len(self.values), *array.shape[1:]), np.nan)
                    whole[name][rows] = array
        return replace(self, **arrays, layers=layers)

    @classmethod
    def side_by_side(cls, pieces: Sequence[Estimates]) -> Estimates:
        """Join the estimates of independent variables, as columns."""

        def join(arrays: Sequence[np.ndarray | None]) -> np.ndarray:
            return np.hstack(
                [p.values * np.nan if a is None else a for p, a in zip(pieces, arrays)]
            )

        variances = [piece.variances for piece in pieces]
        names = dict.fromkeys(name for piece in pieces for name in piece.layers)
        return cls(
            join([piece.values for piece in pieces]),
            join([piece.failures for piece in pieces]),
            join(variances) if any(v is not None for v in variances) else None,
            layers={name: join([piece.layers.get(name) for piece in pieces]) for name in names},
        )


@dataclass(frozen=True, eq=False)
class Joint:
    """The Gaussian distribution of one variable at the Q points of each of T blocks.

    Attributes:
        means: (T, Q) predictions.
        covariances: (T, Q, Q) covariances of their errors, without the `noise`.
        lagrange: (T, Q) Lagrange terms.
        noise: (T,) the variance of the part that is uncorrelated from point to point.
    """

    means: np.ndarray
    covariances: np.ndarray
    lagrange: np.ndarray
    noise: np.ndarray

    @classmethod
    def gathered(cls, pieces: Sequence[tuple[np.ndarray | slice, Joint]]) -> Joint:
        """Join pieces that each hold some rows."""
        count = sum(len(piece.means) for _, piece in pieces)
        arrays = []
        for name in (attribute.name for attribute in fields(cls)):
            whole = np.empty((count, *getattr(pieces[0][1], name).shape[1:]))
            for rows, piece in pieces:
                whole[rows] = getattr(piece, name)
            arrays.append(whole)
        return cls(*arrays)


@dataclass(frozen=True, eq=False)
class TargetWeights:
    """The K `samples` of each variable in turn that are used at one target, with (K, m) `weights`.

    `multipliers` holds the (m,) Lagrange multipliers, by variable and trend term.
    """

    samples: Sequence[Samples]
    weights: np.ndarray
    multipliers: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)


class Tally:
    """Counts failures and tracks the range of the values, over the batches of one run."""

    def __init__(self, variables: int) -> None:
        self.causes: Counter[int] = Counter()
        self.total = self.succeeded = 0
        self.lowest, self.highest = np.full(variables, np.nan), np.full(variables, np.nan)

    def add(self, prediction: Estimates) -> None:
        if not len(prediction.values):
            return
        self.total += len(prediction.values)
        self.succeeded += int((prediction.failures == Failure.NONE).any(axis=1).sum())
        self.causes.update(dict(enumerate(np.bincount(prediction.failures.max(axis=1)))))
        self.lowest = np.fmin(self.lowest, np.fmin.reduce(prediction.values, axis=0))
        self.highest = np.fmax(self.highest, np.fmax.reduce(prediction.values, axis=0))

    @property
    def is_singular(self) -> bool:
        return any(
            self.causes[cause]
            for cause in (Failure.TREND, Failure.SINGULAR, Failure.UNSTABLE, Failure.INVALID_MODEL)
        )

    def report(self, job: Job, noun: str = "targets", lenient: bool = False) -> None:
        """Warn of each cause of nodata, and raise if nothing else came out.

        If `lenient`, only singular systems are a reason to raise.
        """
        if np.isinf(self.highest).any():
            raise InputError(
                "The predictions are too large for any number. With a transform, the model must "
                "describe the transformed values: fit it with the same transform."
            )
        messages = [
            f"{self.causes[cause]:,} of {self.total:,} {noun} have no value (nodata): {text}"
            for cause, text in CAUSES.items()
            if self.causes[cause]
        ]
        if messages and not self.succeeded and (self.is_singular or not lenient):
            raise (SingularError if self.is_singular else InputError)(
                "Nothing could be predicted. " + " ".join(messages)
            )
        for message in messages:
            job.warn(message)
