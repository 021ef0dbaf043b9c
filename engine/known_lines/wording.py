"""Says what the known lines do to a map."""

from __future__ import annotations

from ..runtime.wording import counted
from .trace import Trace
from .variable import LinedVariable


def on_lines(variable: LinedVariable) -> list[str]:
    """Return sentences for the log and for a methods paragraph."""
    influence, name = variable.influence, variable.measured.name
    unit = variable.measured.space.unit
    sentences = []
    if influence.banked is not None and influence.bank is not None:
        half, most = (influence.bank.distance_at(share) for share in (0.5, 0.9))
        sentences.append(
            f"The map of {name} meets {_named(influence.banked)} over a bank, which has made half "
            f"of its rise or fall at {_rounded(half)} {unit} from the line, and nine tenths at "
            f"{_rounded(most)}. The bank's profile is an average of many, weighted by the "
            "likelihood of the samples, and its uncertainty is part of the standard errors. The "
            "model describes the values with the bank taken out."
        )
    if influence.joined is not None:
        sentences.append(
            f"The map of {name} meets {_named(influence.joined)}, which the samples agree with. "
            "Such a line is kriged together with them, but has no say in the model."
        )
    return sentences


def _named(trace: Trace) -> str:
    values = f"from {trace.low:.6g} to {trace.high:.6g}"
    if trace.low == trace.high:
        values = f"at {trace.low:.6g}"
    return f"{counted(len(trace.paths), 'known line')} ({values})"


def _rounded(distance: float) -> str:
    return f"{float(f'{distance:.2g}'):,g}"
