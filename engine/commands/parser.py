"""Reads gstat's command language (gstat manual, chapter 4)."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..data.trend import exponents
from ..runtime.errors import QGstatError
from ..runtime.wording import suggestion
from ..variogram.notation import read_model, read_name
from ..variogram.scanner import Scanner
from .keywords import ALIASES, BLOCK_OPTIONS, COMMANDS, METHODS, SETTINGS, Value
from .program import Data, FileName, Options, Program

_METHOD = re.compile(r"[A-Za-z][\w-]*")
_UNSIGNED = re.compile(r"[uU]\b")
_FORMAT = re.compile(r"%[-+ #0]*\d{0,2}(?:\.\d{0,2})?l?[eEfgG]")
# These are gstat's exit codes (manual, C.1).
_RANGE, _NOT_ALLOWED, _NO_FILE, _NOT_REAL, _NOT_INTEGER, _INSECURE = 3, 4, 5, 8, 9, 19


def parse_commands(text: str, source: str, folder: Path, program: Program) -> None:
    """Add the commands in `text` to `program`. File names are relative to `folder`."""
    _Parser(Scanner(text, source), folder, program).read()


def file_name(text: str, folder: Path, refuse: Callable[[str, int], QGstatError]) -> FileName:
    """Read a file name of the gstat manual's 5.4, and refuse those that would run a program."""
    name = text.strip()
    append = name.startswith(">")
    name = name.lstrip(">").strip()
    if name.startswith("|") or "`" in name:
        raise refuse(
            "A command file never runs a program, so pipes and backquotes are refused. Run the "
            "program yourself, and name the file that it writes.",
            _INSECURE,
        )
    if not name or "\0" in name:
        raise refuse("The file name is empty or unreadable.", _NO_FILE)
    return FileName(None if name == "-" else folder / name.replace("\\", "/"), append)


class _Parser:
    def __init__(self, scanner: Scanner, folder: Path, program: Program) -> None:
        self._scanner, self._folder, self._program = scanner, folder, program
        self._mentions: list[tuple[str, int]] = []

    def read(self) -> None:
        scanner = self._scanner
        while not scanner.at_end():
            if not scanner.accept(";"):
                self._command(self._keyword(COMMANDS, "command"))
                if not scanner.at_end():
                    scanner.expect(
                        ";", "Options are separated by commas, and a command ends with a semicolon."
                    )
        for name, position in self._mentions:
            if name not in self._program.variables:
                hint = suggestion(name, self._program.variables)
                raise self._error(f"There is no data({name}).{hint}", position, 2)

    def _error(self, problem: str, position: int, code: int) -> QGstatError:
        return self._scanner.error(problem, position).exiting_with(code)

    def _keyword(
        self, known: Iterable[str], what: str, pattern: re.Pattern[str] | None = None
    ) -> str:
        """Read a known word, or enough of its start. Case matters only if it tells two apart."""
        scanner, known = self._scanner, list(known)
        start = scanner.here()
        word = scanner.match(pattern) if pattern else scanner.word()
        if word is None:
            raise scanner.error(f"Expected a {what}.")
        word = ALIASES.get(word, word)
        matches = [name for name in known if name == word]
        if len(word) > 1:
            matches = matches or [name for name in known if name.lower() == word.lower()]
        matches = matches or [
            name for name in known if len(name) > 1 and name.lower().startswith(word.lower())
        ]
        if len(matches) > 1:
            raise scanner.error(f"{word} is too short: it may be {' or '.join(matches)}.", start)
        if not matches:
            raise scanner.error(f"Unknown {what} {word}.{suggestion(word, known)}", start)
        return matches[0]

    def _command(self, command: str) -> None:
        scanner, program = self._scanner, self._program
        if command == "data":
            self._data()
        elif command == "variogram":
            self._variogram()
        elif command == "set":
            self._set()
        elif command == "merge":
            first = self._coefficient()
            self._keyword(["with"], "word")
            program.merges.append((first, self._coefficient()))
        elif command == "blocksize":
            program.block = Options(BLOCK_OPTIONS)
            if scanner.accept(":") and not scanner.sees(";"):
                self._options(program.block, "block size")
        elif command in ("predictions", "estimates", "variances", "covariances"):
            self._map(command.replace("estimates", "predictions"))
        else:
            scanner.expect(":")
            if command == "method":
                program.method = self._keyword(METHODS, "method", _METHOD)
            elif command == "area":
                program.area = self._data_body()
            else:
                setattr(program, command, self._list(numbers=command in ("bounds", "marginals")))

    def _names(self) -> tuple[str, str]:
        self._scanner.expect("(")
        first = self._mention()
        second = self._mention() if self._scanner.accept(",") else first
        self._scanner.expect(")")
        return first, second

    def _mention(self) -> str:
        start = self._scanner.here()
        self._mentions.append((read_name(self._scanner), start))
        return self._mentions[-1][0]

    def _data(self) -> None:
        scanner = self._scanner
        scanner.expect("(")
        start = scanner.here()
        name = "" if scanner.sees(")") else read_name(scanner)
        scanner.expect(")")
        data = self._data_body() if scanner.accept(":") else Data()
        if name in self._program.variables:
            raise self._error(f"data({name}) is given twice. Keep one.", start, _NOT_ALLOWED)
        if name:
            self._program.variables[name] = data
        else:
            self._program.locations = data

    def _data_body(self) -> Data:
        scanner, start = self._scanner, self._scanner.here()
        data = Data(self._file() if scanner.sees("'\"`") else None)
        if data.file is None or scanner.accept(","):
            self._options(data.options, "data option")
        if data.file is None and not data.options["dummy"]:
            raise self._error("Expected a file name in quotes, or dummy.", start, _NO_FILE)
        return data

    def _variogram(self) -> None:
        scanner, program, pair = self._scanner, self._program, self._names()
        scanner.expect(":")
        pair = pair[::-1] if pair[::-1] in {*program.models, *program.estimates} else pair
        files: list[FileName] = []
        while len(files) < 2 and scanner.sees("'\"`"):
            files.append(self._file())
            program.estimates[pair] = files
            if not scanner.accept(","):
                return
        program.models[pair] = read_model(scanner)

    def _map(self, command: str) -> None:
        start = self._scanner.here()
        first, second = self._names() if self._scanner.sees("(") else ("", "")
        if (command == "covariances") != (first != second):
            raise self._scanner.error(
                f"{command} takes {'two different ids' if command == 'covariances' else 'one id'}.",
                start,
            )
        self._scanner.expect(":")
        self._program.maps[command, first, second] = self._file()

    def _coefficient(self) -> tuple[str, int]:
        name, number = self._mention(), 0
        if self._scanner.accept("("):
            number = self._number(Value("integer", 0), "The coefficient")
            self._scanner.expect(")")
        return name, number

    def _set(self) -> None:
        scanner = self._scanner
        name = self._keyword([*SETTINGS, "marginals"], "setting")
        if name == "marginals":
            scanner.expect("=")
            self._program.marginals = self._list(numbers=True)
            return
        start = scanner.here()
        self._program.settings[name] = value = self._value(name, SETTINGS[name])
        if name == "format" and not _FORMAT.fullmatch(value.strip()):
            raise self._error(
                "The format must be that of one real number, such as '%.6g'.", start, _NOT_ALLOWED
            )

    def _options(self, options: Options, what: str) -> None:
        while True:
            name = self._keyword(options.known, what)
            options[name] = self._value(name, options.known[name])
            if not self._scanner.accept(","):
                return

    def _value(self, name: str, value: Value) -> Any:
        scanner = self._scanner
        if value.kind == "flag" and not scanner.sees("="):
            return True
        scanner.expect("=", f"{name} needs a value.")
        if value.kind == "output":
            return self._file()
        if value.kind == "text":
            text = scanner.quoted()
            if text is None:
                raise scanner.error(f"{name} needs text in quotes.")
            return text
        if value.kind == "terms":
            return self._terms()
        if value.kind == "vector":
            scanner.expect("[")
            numbers = [self._number(Value("real"), name)]
            while not scanner.accept("]"):
                scanner.accept(",")
                numbers.append(self._number(Value("real"), name))
            return tuple(numbers)
        return self._number(value, name)

    def _number(self, value: Value, name: str) -> Any:
        start, is_real = self._scanner.here(), value.kind == "real"
        number = self._scanner.number()
        if number is None or (not is_real and number % 1):
            problem = f"{name} needs {'a number' if is_real else 'a whole number'}."
            raise self._error(problem, start, _NOT_REAL if is_real else _NOT_INTEGER)
        self._scanner.match(_UNSIGNED)
        if not value.least <= number <= value.most:
            lower = "above 0" if 0 < value.least < 1e-9 else f"at least {value.least:g}"
            has_upper = value.most < 2**31 or number > value.most
            upper = f" and at most {value.most:g}" if has_upper else ""
            raise self._error(f"{name} must be {lower}{upper}.", start, _RANGE)
        return number if is_real else int(number)

    def _terms(self) -> tuple[int | str, ...]:
        scanner = self._scanner
        terms: list[int | str] = []
        while not terms or scanner.accept("&"):
            start, word = scanner.here(), scanner.word()
            if word and exponents(word) is None:
                raise scanner.error(
                    f"Unknown term {word}. Use a column, or x, y, z, x2, xy, ….", start
                )
            terms.append(word or self._number(Value("integer", -1), "X"))
        return tuple(dict.fromkeys(terms))

    def _file(self) -> FileName:
        scanner, start = self._scanner, self._scanner.here()
        text = "`" if scanner.sees("`") else scanner.quoted()
        if text is None:
            raise self._error("Expected a file name in quotes.", start, _NO_FILE)
        return file_name(
            text, self._folder, lambda problem, code: self._error(problem, start, code)
        )

    def _list(self, numbers: bool) -> list[float | FileName]:
        scanner = self._scanner
        items: list[float | FileName] = []
        starts = "'\"`+-.0123456789" if numbers else "'\"`"
        while not items or scanner.accept(",") or scanner.sees(starts):
            is_number = numbers and not scanner.sees("'\"`")
            items.append(self._number(Value("real"), "The list") if is_number else self._file())
        return items
