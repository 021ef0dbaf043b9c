"""The ``qgstat`` command (gstat manual, chapter 5)."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from ..files.staging import Staging
from ..runtime.cluster import Cluster
from ..runtime.errors import InputError, QGstatError, write_error
from ..runtime.job import Feedback, Job
from ..runtime.version import version
from .parser import file_name
from .program import FileName, Program
from .runner import read_commands, run_program
from .tools import Arguments, run_action

_LICENSE = "QGstat is free software under the GNU General Public License, version 2 or later."
_WARRANTY = "QGstat comes with no warranty, to the extent that the law permits."


class _Console(Feedback):
    """Messages go to the standard error, so that results can be piped. Warnings always do."""

    def __init__(self, talkative: bool, logged: bool = False) -> None:
        self._talkative, self._logged = talkative, logged
        self.lines: list[str] = []

    def info(self, message: str) -> None:
        if self._talkative:
            self.lines.append(message)
            if not self._logged:
                print(message, file=sys.stderr)

    def warn(self, message: str) -> None:
        self.lines.append(f"Warning: {message}")
        print(self.lines[-1], file=sys.stderr)


def _parser() -> Arguments:
    parser = Arguments("qgstat", description="Runs gstat command files.", allow_abbrev=False)
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="command files; - is the standard input"
    )
    parser.add_argument(
        "-o", dest="output", metavar="FILE", help="where tables go, like set output"
    )
    parser.add_argument("-p", dest="plotfile", metavar="FILE", help="like set plotfile")
    parser.add_argument(
        "-l", dest="logfile", metavar="FILE", help="where messages go, like set logfile"
    )
    parser.add_argument(
        "-d",
        dest="debug",
        type=int,
        metavar="N",
        help="0 is silent, and 2 or more also lists the settings",
    )
    parser.add_argument(
        "-s", dest="debug", action="store_const", const=0, help="only warnings and errors"
    )
    parser.add_argument(
        "-S", action="store_true", help="secure mode, which is always on: no program is ever run"
    )
    parser.add_argument(
        "-i", action="store_true", help="accepted; there is no interactive interface"
    )
    parser.add_argument("-v", "--version", action="version", version=f"qgstat {version()}")
    parser.add_argument("-C", action="version", version=_LICENSE, help="show the license")
    parser.add_argument("-W", action="version", version=_WARRANTY, help="show the warranty")
    parser.add_argument(
        "-e", nargs=argparse.REMAINDER, metavar="ACTION", help="run an action; alone, list them"
    )
    parser.add_argument(
        "--workers", type=int, default=0, metavar="N", help="threads; by default one for each core"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return the exit code of the gstat manual's C.1."""
    try:
        parser = _parser()
        given = parser.parse_args(arguments)
        if given.workers < 0:
            parser.error("--workers cannot be negative")
        if given.e is not None:
            _print(run_action(given.e, Job(_Console(given.debug != 0), given.workers)))
        elif not given.files:
            raise InputError(f"No command file.\n{parser.format_usage().strip()}").exiting_with(15)
        for path in given.files:
            _run(path, given)
    except QGstatError as error:
        print(f"qgstat: {error}", file=sys.stderr)
        return error.exit_code
    except MemoryError:
        advice = "Use a smaller neighborhood (max), a coarser mask or fewer data."
        print(f"qgstat: There is not enough memory. {advice}", file=sys.stderr)
        return 13
    except KeyboardInterrupt:
        return 130
    return 0


def _run(path: str, given: argparse.Namespace) -> None:
    """Run a command file, after reading the start-up file and then the options."""
    program, startup = Program(), os.environ.get("GSTATRC")
    if startup or (Path.home() / ".gstatrc").is_file():
        read_commands(startup or Path.home() / ".gstatrc", program)
    for name in ("output", "plotfile", "logfile"):
        if getattr(given, name) is not None:
            program.settings[name] = file_name(
                getattr(given, name), Path(), lambda text, code: InputError(text).exiting_with(code)
            )
    if given.debug is not None:
        program.settings["debug"] = given.debug
    read_commands(path, program)
    log: FileName | None = program.settings["logfile"]
    console = _Console(program.settings["debug"] > 0, log is not None)
    if program.settings["debug"] > 1:
        console.info(
            "Settings: "
            + ", ".join(f"{name} = {program.settings[name]}" for name in program.settings.known)
        )
    staging = Staging([path, *program.inputs()])
    if log and log.path:
        staging.check(log.path)
    try:
        with staging, ExitStack() as stack:
            cluster = (
                stack.enter_context(closing(Cluster(given.scheduler))) if given.scheduler else None
            )
            results = run_program(program, path, staging, Job(console, given.workers, cluster))
    except QGstatError as error:
        console.lines.append(f"Error: {error}")
        raise
    finally:
        if log:
            _write_log(log, console.lines)
    _print("".join(results.printed))


def _write_log(log: FileName, lines: Sequence[str]) -> None:
    text = "".join(f"{line}\n" for line in lines)
    if log.path is None:
        _print(text)
        return
    try:
        if log.append or not _is_plain(log.path):
            with log.path.open("a" if log.append else "w", encoding="utf-8") as file:
                file.write(text)
        else:
            with Staging() as staging:
                staging.path(log.path).write_text(text, "utf-8")
    except OSError as error:
        raise write_error(log.path, error) from error


def _is_plain(path: Path) -> bool:
    """Whether this is a file to replace, and not a device or a link to one, such as /dev/stderr."""
    return not path.is_symlink() and (path.is_file() or not path.exists())


def _print(text: str) -> None:
    """The standard output may be a file on a full disk."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        raise write_error("the standard output", error) from error
