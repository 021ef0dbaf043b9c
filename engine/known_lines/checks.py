"""Warns of known lines that disagree with the samples, or with each other."""

from __future__ import annotations

import numpy as np

from ..data.samples import Samples
from ..runtime.job import Job
from ..runtime.libraries import spatial
from ..runtime.wording import counted
from .trace import Feet, Trace

# Two values disagree if they differ by this share of the standard deviation of the samples.
_DISAGREEMENT = 0.5
# A line is far off if it differs from the samples beside it by so many standard deviations.
_FAR_OFF = 3.0
# Samples that come this share of the way toward a line's value show that there is a bank. A line
# that runs through the samples, and so is no shore, needs the second share.
_APPROACH, _APPROACH_ON_BOTH_SIDES = 0.1, 0.25
# They recede from it if they are so many standard deviations farther from it than the others.
_RECEDING = 0.7
# Samples are beside a line within the first share of their spacing, and touch it within the second.
_BESIDE, _TOUCHING = 1.0, 0.04
# A line runs through the samples if this share of those that are nearest to it lie on each side.
_ON_EACH_SIDE = 0.2
# So many samples speak for a line, so that one mistake among them raises no alarm.
_WITNESSES = 3
_REMEDY = "Check its value (KNOWN_VALUE, KNOWN_FIELD or Z), with its unit, sign and datum."


def warn_of_samples_on_lines(samples: Samples, feet: Feet, spread: float, job: Job) -> None:
    """Speak of the `samples` that lie on the lines, at these `feet`."""
    start = f"{samples.name} has {counted(len(samples), 'sample')} on the known lines"
    gaps = np.abs(samples.values - feet.values)
    if gaps.max() <= _DISAGREEMENT * spread:
        job.info(f"{start}. The lines stand for them, so they are not modeled or validated.")
        return
    row = int(gaps.argmax())
    job.warn(
        f"{start}, and the line contradicts {int((gaps > _DISAGREEMENT * spread).sum()):,} of "
        f"them. At {_place(samples.coordinates[row])} it has {feet.values[row]:.6g}, and the "
        f"sample {samples.values[row]:.6g}. The map follows the line. {_REMEDY}"
    )


def warn_of_far_lines(samples: Samples, feet: Feet, job: Job) -> None:
    if feet.distances.min() > samples.space.diagonal(samples.coordinates):
        job.warn(
            f"The known lines (KNOWN_LINES) lie far from all samples of {samples.name}, and have "
            "next to no effect among them. Check the CRS of each layer."
        )


def warn_of_contradictions(
    samples: Samples, trace: Trace, feet: Feet, spacing: float, job: Job
) -> None:
    """Warn of a line that is far off the samples beside it, which make no move toward it.

    A shore at 0 may be so too, if its bank is steep. It is suspect only if the samples touch it, or
    lie on both sides of it, or move away from its value as they come nearer.
    """
    gaps, spread = samples.values - feet.values, samples.values.std()
    typical, is_left = np.median(samples.values), trace.is_left(samples.coordinates, feet)
    away = np.sign(gaps) * (samples.values - typical)
    for line in np.unique(feet.lines[feet.distances < _BESIDE * spacing]):
        rows = np.flatnonzero(feet.lines == line)
        rows = rows[np.argsort(feet.distances[rows], kind="stable")]
        nearest, near = rows[:_WITNESSES], rows[: max(len(rows) // 5, 2 * _WITNESSES)]
        gap, usual = np.abs(np.median(gaps[nearest])), np.abs(typical - feet.values[nearest]).mean()
        is_between = _ON_EACH_SIDE <= is_left[rows].mean() <= 1 - _ON_EACH_SIDE
        approach = _APPROACH_ON_BOTH_SIDES if is_between else _APPROACH
        if gap <= max(_FAR_OFF * spread, (1 - approach) * usual):
            continue
        touches = np.median(feet.distances[nearest]) < _TOUCHING * spacing
        recede = min(np.median(away[nearest]), away[near].mean()) > _RECEDING * spread
        if feet.values[nearest].any() or touches or recede or is_between:
            row = nearest[np.argsort(gaps[nearest])[len(nearest) // 2]]
            job.warn(
                f"A known line (KNOWN_LINES) seems to contradict the samples of {samples.name}: "
                f"those beside it do not approach its value. At {_place(feet.coordinates[row])} it "
                f"has {feet.values[row]:.6g}, and the sample at {_place(samples.coordinates[row])} "
                f"has {samples.values[row]:.6g}. The map meets the line by a steep bank that no "
                f"sample shows. {_REMEDY}"
            )
            return


def warn_of_clashing_lines(trace: Trace, samples: Samples, job: Job) -> None:
    """Warn of lines that meet with different values."""
    if trace.low == trace.high or len(trace.paths) < 2:
        return
    nodes = trace.nodes(trace.step)
    tree = spatial.cKDTree(samples.space.flat.positions(nodes.coordinates).T)
    first, second = tree.query_pairs(0.75 * trace.step, output_type="ndarray").T
    gaps = np.abs(nodes.values[first] - nodes.values[second])
    gaps *= nodes.lines[first] != nodes.lines[second]
    if len(gaps) and gaps.max() > _DISAGREEMENT * samples.values.std():
        row, other = first[gaps.argmax()], second[gaps.argmax()]
        job.warn(
            f"Two known lines (KNOWN_LINES) meet near {_place(nodes.coordinates[row])} with "
            f"different values, {nodes.values[row]:.6g} and {nodes.values[other]:.6g}. The map "
            "has a step there. Correct a value, or end one line short of the other."
        )


def _place(coordinates: np.ndarray) -> str:
    return f"({coordinates[0]:.8g}, {coordinates[1]:.8g})"
