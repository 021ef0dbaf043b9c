"""Fits a message to the one who reads it.

The engine names a setting by its id in Processing, bare or in parentheses: "Raise RADIUS", or
"Lower the cutoff (CUTOFF)". Each front puts its own words there.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from .errors import Canceled, QGstatError
from .job import Feedback, Job

Reword = Callable[[str], str]

# A word in quotes, in a path or in a file's name is the user's.
_SETTING = re.compile(r"""(?<![\w/\\.'"“-])[A-Z][A-Z0-9_]+(?![\w/\\'"”(-]|\.\w)""")
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


def naming(
    message: str, names: Mapping[str, str | None], write: Callable[[str, bool], str] | None = None
) -> str:
    """The message with the settings called by their `names`.

    A setting whose name is None is one that the reader does not have, so advice about it is left
    out. `write` takes the id and whether it stands in parentheses, and replaces the plain name.
    """

    def rename(found: re.Match[str]) -> str:
        name = names.get(found[0])
        if name is None:
            return found[0]
        is_enclosed = found.string[found.start() - 1 : found.end() + 1] == f"({found[0]})"
        return write(found[0], is_enclosed) if write else name

    sentences = []
    for number, sentence in enumerate(_SENTENCE_END.split(message)):
        settings = [word for word in _SETTING.findall(sentence) if word in names]
        lacking = [word for word in settings if names[word] is None]
        if number and settings and lacking == settings:
            continue
        for word in lacking:
            sentence = _without(sentence, word)
        sentences.append(_SETTING.sub(rename, sentence))
    return " ".join(sentences)


def _without(sentence: str, setting: str) -> str:
    return re.sub(rf" \({setting}\)| (or|and) {setting}\b|\b{setting} (or|and) ", "", sentence)


class _Reworded(Feedback):
    def __init__(self, feedback: Feedback, reword: Reword) -> None:
        self._feedback = feedback
        self._reword = reword

    def info(self, message: str) -> None:
        self._feedback.info(self._reword(message))

    def warn(self, message: str) -> None:
        self._feedback.warn(self._reword(message))

    def progress(self, fraction: float) -> None:
        self._feedback.progress(fraction)

    def canceled(self) -> bool:
        return self._feedback.canceled()


@contextmanager
def reworded(job: Job, reword: Reword) -> Iterator[Job]:
    """A job whose messages pass through `reword`, as does an error that leaves the block."""
    try:
        yield replace(job, feedback=_Reworded(job.feedback, reword))
    except Canceled:
        raise
    except QGstatError as error:
        error.args = (reword(str(error)),)
        raise


def in_stratum(label: str) -> Reword:
    """Says which stratum a message is about, if there are strata."""
    return lambda message: f"Stratum {label}: {message}" if label else message
