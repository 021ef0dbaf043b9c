"""Latin hypercube sampling of random fields (gstat manual, A.4).

At each target, the R realizations keep their ranks, and the one of rank r moves to a random place
in the r-th of R equally likely strata of the marginal distribution.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..runtime.errors import InputError
from ..runtime.job import Job, slices
from ..runtime.libraries import special
from ..runtime.spool import Spool

Marginals = tuple[np.ndarray, np.ndarray]
"""Means and variances that broadcast to (m, T)."""

# A round number that bounds the memory of one batch of targets times realizations.
_VALUES_AT_ONCE = 2_000_000
# The number of this step's random stream, which no stratum's stream has.
_STREAM = 2**32 - 1


def stratify(
    realizations: Iterator[np.ndarray], marginals: Marginals, seed: int, job: Job
) -> Iterator[np.ndarray]:
    generator = np.random.default_rng([seed, _STREAM])
    with Spool() as spool:
        handles = [spool.append(realization) for realization in realizations]
        count, shape = len(handles), handles[0][1]
        means, variances = (np.broadcast_to(moment, shape).ravel() for moment in marginals)
        if (variances < 0).any():
            raise InputError("The variance of a marginal distribution cannot be negative.")
        for batch in slices(len(means), _VALUES_AT_ONCE // count):
            job.progress(batch.start / len(means))
            values = np.column_stack(spool.read_all(handles, batch))
            shares = np.empty(values.shape)
            np.put_along_axis(shares, values.argsort(axis=1), np.arange(count), axis=1)
            shares += generator.uniform(1e-9, 1 - 1e-9, values.shape)
            moved = means[batch, None] + np.sqrt(variances[batch, None]) * special.ndtri(
                shares / count
            )
            # What is the same in all realizations lies on a sample, and stays.
            certain = np.isnan(values[:, :1]) | (variances[batch, None] == 0)
            certain |= (np.ptp(values, axis=1, keepdims=True) == 0) & (count > 1)
            for handle, column in zip(handles, np.where(certain, values, moved).T):
                spool.write(handle, column, batch.start)
        for handle in handles:
            job.check()
            yield spool.read(handle)
