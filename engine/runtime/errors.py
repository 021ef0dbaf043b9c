"""The errors that the engine raises. Each message names the cause and the remedy."""

from __future__ import annotations

from pathlib import Path


class QGstatError(Exception):
    """A problem that the user can act on. The fronts show its text without a traceback."""

    exit_code = 255
    """The exit code of the command line, as in the gstat manual's C.1."""

    def exiting_with(self, code: int) -> QGstatError:
        self.exit_code = code
        return self


class InputError(QGstatError, ValueError):
    """Data or settings that cannot give a right answer."""

    exit_code = 4


class NotationError(InputError):
    """Text that does not follow the notation of models or command files."""

    exit_code = 10


class LimitError(InputError):
    """A job that is too large to start."""

    exit_code = 13


class NumberError(InputError):
    """Text where a number must be. `cell` is the first such text, if one is to blame."""

    exit_code = 8

    def __init__(self, message: str, cell: object = None) -> None:
        super().__init__(message)
        self.cell = cell


class SingularError(InputError):
    """Systems of equations that cannot be solved."""

    exit_code = 20


class FileError(QGstatError):
    """A file that cannot be read."""

    exit_code = 7


class WriteError(FileError):
    """A file that cannot be written."""

    exit_code = 6


class MissingLibraryError(QGstatError):
    """A library that this Python lacks."""


class Canceled(QGstatError):
    """The user stopped the run."""

    def __init__(self, message: str = "Canceled. No output was written.") -> None:
        super().__init__(message)


def failure_reason(cause: BaseException | str) -> str:
    return (getattr(cause, "strerror", None) or str(cause)).rstrip(".")


def write_error(path: str | Path, cause: BaseException | str) -> WriteError:
    return WriteError(
        f"Cannot write {path}: {failure_reason(cause)}. Check that the folder is writable, that "
        "the disk is not full, and that no program has the file open."
    )
