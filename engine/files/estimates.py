"""Sample variograms in gstat's text format."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..runtime.errors import FileError
from ..variogram.sample import Kind, SampleVariogram
from .tables import parse_table

_DIRECTION = re.compile(r"#alpha <x,y>: *([-+]?\d+\.?\d*)d.*?beta <alpha,z>: *([-+]?\d+\.?\d*)d")


def format_estimates(variogram: SampleVariogram, notes: Sequence[str], number_format: str) -> str:
    if variogram.kind == Kind.COVARIANCE:
        title = "covariogram" if variogram.is_direct else "cross covariogram"
    else:
        title = "semivariogram" if variogram.is_direct else "cross variogram"
    if variogram.kind == Kind.PSEUDO:
        title = f"pseudo {title}"
    head = [f"sample {title}", *notes, f"   from       to  n_pairs  av_dist {title}"]
    rows = zip(
        variogram.lag_from, variogram.lag_to, variogram.pairs, variogram.distance, variogram.gamma
    )
    template = " ".join([number_format, number_format, "%d", number_format, number_format])
    return "".join(f"#{line}\n" for line in head) + "".join(template % row + "\n" for row in rows)


def parse_estimates(text: str, source: str, variables: tuple[str, str]) -> SampleVariogram:
    table = parse_table(text, source, lambda note: None)
    if len(table.rows[0]) != 5:
        raise FileError(
            f"{source} is no sample variogram: it needs the columns from, to, pairs, distance and "
            "value."
        )
    columns = np.array([table.numbers(column) for column in range(1, 6)])
    lag_from, lag_to, pairs, distance, gamma = columns[
        :, np.isfinite(columns).all(axis=0) & (columns[2] > 0)
    ]
    title, direction = text.lstrip().split("\n")[0], _DIRECTION.search(text)
    kind = (
        Kind.COVARIANCE
        if "covariogram" in title
        else Kind.PSEUDO
        if "pseudo" in title
        else Kind.SEMIVARIANCE
    )
    angles = (float(direction[1]), float(direction[2])) if direction else (None, 0.0)
    return SampleVariogram(lag_from, lag_to, pairs, distance, gamma, variables, kind, *angles)
