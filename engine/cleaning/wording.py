"""What cleaning did, in words."""

from __future__ import annotations

import numpy as np

from ..runtime.wording import counted
from .clean import Cleaning, Reason

MEANINGS = {
    Reason.NO_POSITION: "It has no geometry.",
    Reason.NO_VALUE: "Its value is empty.",
    Reason.NO_TIME: "Its time is empty.",
    Reason.OUTSIDE_MASK: "It lies outside the mask.",
    Reason.BELOW_MINIMUM: "It is below the minimum that was given.",
    Reason.ABOVE_MAXIMUM: "It is above the maximum that was given.",
    Reason.IMPOSSIBLE: "It is a missing-value code, or a negative amount.",
    Reason.REPEAT: "An earlier reading has the same place and value.",
    Reason.STOP: "The machine stood still, or nearly.",
    Reason.OFF_TRACK: "Its position jumps away from the track.",
    Reason.RAMP: "The flow was building up or running out, at the end of a pass.",
    Reason.OVERLAP: "Its pass runs close to another, and reads too low for a full width.",
    Reason.DROPOUT: "It is next to nothing, amid readings that are not.",
    Reason.SPIKE: "It is far above or below its neighbors.",
}


def of_removal(cleaning: Cleaning) -> str:
    kept, total = int(cleaning.is_kept.sum()), len(cleaning.reasons)
    return f"Kept {kept:,} of {counted(total, 'reading')}. Removed: {reasons_of(cleaning)}."


def reasons_of(cleaning: Cleaning) -> str:
    counts = [f"{reason.label} ({count:,})" for reason, count in cleaning.counts().items()]
    return ", ".join(counts) or "none"


def of_passes(cleaning: Cleaning, unit: str, in_seconds: bool) -> list[str]:
    """Describe the track and its delay. `unit` is that of distances."""
    track, delay = cleaning.track, cleaning.delay
    if track is None:
        return []
    layout = (
        f"The track has {counted(track.pass_count, 'pass', 'passes')}, with a reading about every "
        f"{track.step:.3g} {unit}."
    )
    if delay is None:
        return [layout, "Too few passes run against their neighbors to show a flow delay."]
    if not delay.readings:
        return [layout, "Opposite passes show no flow delay, so no reading was moved."]
    count, interval = round(abs(delay.readings)), np.median(track.intervals[track.stretches])
    span = f", or {count * interval:.3g} seconds" if in_seconds and interval > 0 else ""
    return [
        layout,
        f"Opposite passes show a flow delay: the values come {counted(count, 'reading')} too "
        f"{'late' if delay.readings > 0 else 'early'}{span}. Each reading was moved about "
        f"{count * track.step:.3g} {unit} {'back' if delay.readings > 0 else 'ahead'}.",
    ]


def of_leveling(cleaning: Cleaning, name: str, raw_name: str) -> str:
    if cleaning.offsets is None or cleaning.track is None:
        return "No pass was leveled, since none stands out along its whole length."
    spread = float(cleaning.offsets[cleaning.track.passes].std())
    size = f"{spread:.1%}" if cleaning.is_amount else f"{spread:.3g}"
    return (
        f"Whole passes read high or low, typically by {size}, which would show as stripes. {name} "
        f"is now leveled, with the same mean. If the passes really differ, as in a strip trial, "
        f"map the field {raw_name}, which has the values as they were."
    )
