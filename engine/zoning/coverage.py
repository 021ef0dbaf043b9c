"""Which cells are divided where there is no mask, and where the rasters leave gaps."""

from __future__ import annotations

import numpy as np

from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.libraries import ndimage
from ..runtime.wording import counted
from .blocks import Field

# A hole under this share of the field is a few lost cells, and a larger one may be a pond.
_SPECK = 0.001
# Gaps under this share of the field are the cells along its edge, and need no warning.
_NEGLIGIBLE = 0.01


def common_ground(field: Field, least: float, job: Job) -> np.ndarray:
    """Return the field's cells, with specks filled and without islands under the `least` area."""
    if not field.is_inside.any():
        empty = [name for name, values in zip(field.names, field.values) if np.isnan(values).all()]
        raise InputError(
            f"{empty[0]} has no value in the area to divide. Check its CRS, or leave it out."
            if empty
            else f"No cell has a value in all of {', '.join(field.names)}. Check their CRSs, or "
            "give a MASK, in which each counts where it has values."
        )
    holes, _ = ndimage.label(np.pad(~field.is_inside, 1, constant_values=True))
    is_speck = np.bincount(holes.ravel()) * field.cell_area < _SPECK * field.area
    is_speck[holes[0, 0]] = False
    is_inside = field.is_inside | is_speck[holes[1:-1, 1:-1]]
    parts, _ = ndimage.label(is_inside)
    is_small = np.bincount(parts.ravel()) * field.cell_area < least
    is_small[0] = False
    if is_small.any() and not is_small[1:].all():
        is_inside &= ~is_small[parts]
        job.warn(
            f"The rasters have {counted(int(is_small.sum()), 'island')} under MIN_AREA, left "
            "without a zone. Give a MASK to have all of it covered."
        )
    first = np.isfinite(field.values[0])
    if (share := (first & ~is_inside).sum() / first.sum()) > _NEGLIGIBLE:
        job.warn(
            f"{share:.0%} of the cells of {field.names[0]} get no zone, since another raster has "
            "no value there. Give a MASK to have all of it covered."
        )
    return is_inside


def warn_of_gaps(field: Field, job: Job) -> None:
    for name, values in zip(field.names, field.values):
        if (share := np.isnan(values[field.is_inside]).mean()) > _NEGLIGIBLE:
            job.warn(
                f"{name} has no value in {share:.0%} of the area. The zones there follow the other "
                "rasters, or else the nearest values."
            )
