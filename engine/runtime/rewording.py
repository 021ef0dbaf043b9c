"""Fits a message to the one who reads it.

The engine names a setting by its id in Processing, bare or in parentheses: "Raise RADIUS", or
"Lower the cutoff (CUTOFF)". Each front puts its own words there.

Advice on a setting that the reader does not have is left out, so all advice must carry its id.
Alternatives are listed as in "Add samples, lower RADIUS, or give a model (MODEL)", with the comma
before "or", and each is kept or left out by itself.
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
# A comma that goes on with one of these words does not start another alternative.
_NEXT_ALTERNATIVE = re.compile(r", (?!which |such as |for example |as in |and |but |so )")
_CONDITION = re.compile(r"(If|For|To|With|Without) ")


def naming(
    message: str, names: Mapping[str, str | None], write: Callable[[str, bool], str] | None = None
) -> str:
    """Return the message with the settings called by their `names`.

    A setting whose name is None is one that the reader does not have, so advice about it is left
    out. `write` takes the id and whether it stands in parentheses, and replaces the plain name.
    """

    def rename(match: re.Match[str]) -> str:
        name = names.get(match[0])
        if name is None:
            return match[0]
        is_enclosed = match.string[match.start() - 1 : match.end() + 1] == f"({match[0]})"
        return write(match[0], is_enclosed) if write else name

    def is_lacking(text: str) -> bool:
        settings = [word for word in _SETTING.findall(text) if word in names]
        return bool(settings) and all(names[word] is None for word in settings)

    sentences = []
    for number, sentence in enumerate(_SENTENCE_END.split(message)):
        sentence = _without_alternatives(sentence, is_lacking)
        if number and is_lacking(sentence):
            continue
        for word in _SETTING.findall(sentence):
            if is_lacking(word):
                sentence = _without(sentence, word)
        sentences.append(_SETTING.sub(rename, sentence))
    return " ".join(sentences)


def _without_alternatives(sentence: str, is_lacking: Callable[[str], bool]) -> str:
    """The sentence with only the alternatives that the reader has, unless that leaves none."""
    clauses = _NEXT_ALTERNATIVE.split(sentence.removesuffix("."))
    condition = [clauses.pop(0)] if _CONDITION.match(sentence) else []
    if len(clauses) < 2 or not clauses[-1].startswith("or "):
        return sentence
    kept = [clause.removeprefix("or ") for clause in clauses if not is_lacking(clause)]
    # Where the verb goes with the first alternative, as in "Use A, B, or C", none can be told.
    if len(kept) in (0, len(clauses)) or re.match(r"(an?|the|fewer|more) ", kept[0]):
        return sentence
    if len(kept) > 1:
        kept[-1] = f"or {kept[-1]}"
    text = ", ".join([*condition, *kept])
    return f"{text[0].upper()}{text[1:]}."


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
    """Give a job whose messages pass through `reword`, as does an error that leaves the block."""
    try:
        yield replace(job, feedback=_Reworded(job.feedback, reword))
    except Canceled:
        raise
    except QGstatError as error:
        error.args = (reword(str(error)),)
        raise


def in_stratum(label: str) -> Reword:
    """Return a function that says which stratum a message is about, if there are strata."""
    return lambda message: f"Stratum {label}: {message}" if label else message
