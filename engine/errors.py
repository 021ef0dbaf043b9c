"""The errors that the engine raises. Each message names the cause and the remedy."""

from __future__ import annotations


class QGstatError(Exception):
    """A problem that the user can act on. The fronts show its text without a traceback."""


class InputError(QGstatError, ValueError):
    """Data or settings that cannot give a right answer."""


class NotationError(InputError):
    """Text that does not follow the notation of models or command files."""


class LimitError(InputError):
    """A job that is too large to start."""


class FileError(QGstatError):
    """A file that cannot be read or written."""


class MissingLibraryError(QGstatError):
    """A library that this Python lacks."""


class Canceled(QGstatError):
    """The user stopped the run."""

    def __init__(self, message: str = "Canceled. No output was written.") -> None:
        super().__init__(message)
