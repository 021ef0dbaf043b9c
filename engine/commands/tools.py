"""The actions of ``qgstat -e`` (gstat manual, 5.5). Each returns the text to print."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np

from ..data.summary import summarize
from ..files.grids import (
    FORMATS,
    GridFormat,
    find_grid,
    format_named,
    open_grid,
    require_one_grid,
    write_picture,
)
from ..files.rasters import Raster
from ..files.staging import Staging
from ..files.tables import format_table, parse_table
from ..files.text import read_text
from ..runtime import limits
from ..runtime.errors import InputError
from ..runtime.figures import VIRIDIS
from ..runtime.job import Job
from ..runtime.wording import suggestion
from ..variogram.notation import parse_model
from .parser import file_name
from .program import Data, Program
from .runner import run_program


class Arguments(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\n{self.format_usage().strip()}").exiting_with(11)


def _maps(names: Sequence[str], staging: Staging) -> list[Raster]:
    rasters = [open_grid(Path(name)) for name in names]
    require_one_grid(rasters)
    for file in (file for raster in rasters for file in raster.files):
        staging.protect(file)
    return rasters


def _combine(
    is_nominal: bool, parser: Arguments, words: Sequence[str], staging: Staging, job: Job
) -> str:
    parser.add_argument("out_map")
    parser.add_argument("in_map", nargs="+")
    given = parser.parse_args(words)
    rasters = _maps(given.in_map, staging)
    result = np.full((rasters[0].grid.rows, rasters[0].grid.columns), np.nan)
    for number, raster in enumerate(rasters):
        values = raster.read()
        if is_nominal:
            values = np.where(np.nan_to_num(values) != 0, number, np.nan)
        result = np.where(np.isnan(result), values, result)
    GridFormat.like(rasters[0]).write(Path(given.out_map), "", result, staging, job)
    return ""


def _convert(parser: Arguments, words: Sequence[str], staging: Staging, job: Job) -> str:
    parser.add_argument(
        "-f",
        default="",
        metavar="FORMAT",
        help=f"{', '.join(FORMATS)}; by default from the extension",
    )
    parser.add_argument("in_map")
    parser.add_argument("out_map")
    given = parser.parse_args(words)
    (raster,), path = _maps([given.in_map], staging), Path(given.out_map)
    replace(GridFormat.like(raster), driver=format_named(given.f, path)).write(
        path, "", raster.read(), staging, job
    )
    return ""


def _picture(parser: Arguments, words: Sequence[str], staging: Staging, job: Job) -> str:
    parser.add_argument("in_map")
    parser.add_argument("out_png", nargs="?", help="by default the map's name with .png")
    given = parser.parse_args(words)
    (raster,) = _maps([given.in_map], staging)
    values = raster.read()[:: -1 if raster.grid.transform[5] > 0 else 1]
    low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    shares = np.nan_to_num((values - low) / ((high - low) or 1)) * (len(VIRIDIS) - 1)
    stops = np.array([list(bytes.fromhex(color[1:])) for color in VIRIDIS]).T
    colors = [np.interp(shares, np.arange(len(VIRIDIS)), channel) for channel in stops]
    path = staging.path(given.out_png or Path(given.in_map).with_suffix(".png"))
    write_picture(path, np.array([*colors, 255 * np.isfinite(values)]))
    job.info(f"Dark purple is {low:g} and yellow is {high:g}.")
    return ""


def _sample_variogram(
    method: str, parser: Arguments, words: Sequence[str], staging: Staging, job: Job
) -> str:
    for letter, default in zip("xyzv", (1, 2, 0, 3)):
        parser.add_argument(
            f"-{letter}", type=int, default=default, metavar="COLUMN", help=f"default {default}"
        )
    settings = {"c": "cutoff", "w": "width", "a": "alpha", "t": "tol_hor"}
    for letter, name in settings.items():
        parser.add_argument(f"-{letter}", type=float, dest=name)
    parser.add_argument("-l", action="store_true", help="take logarithms")
    parser.add_argument("-r", action="store_true", help="use the Cressie-Hawkins estimator")
    parser.add_argument("file")
    given = vars(parser.parse_args(words))
    if min(given[letter] for letter in "xyzv") < 0:
        parser.error("columns count from 1")
    data = Data(
        file_name(
            given["file"], Path(), lambda problem, code: InputError(problem).exiting_with(code)
        )
    )
    data.options.update({letter: given[letter] for letter in "xyzv"}, log=given["l"])
    program = Program({"value": data}, method=method)
    program.settings.update(
        {n: given[n] for n in settings.values() if given[n] is not None}, Cressie=given["r"]
    )
    return "".join(run_program(program, "-", staging, job).printed)


def _model_table(
    kind: str, parser: Arguments, words: Sequence[str], staging: Staging, job: Job
) -> str:
    parser.add_argument("-a", type=float, default=0.0, metavar="ALPHA", help="the direction")
    parser.add_argument("model", help="such as '1 Nug(0) + 2 Sph(10)'")
    parser.add_argument("start", type=float)
    parser.add_argument("stop", type=float)
    parser.add_argument("steps", type=int, nargs="?", default=10)
    given = parser.parse_args(words)
    model = parse_model(given.model)
    if not (0 <= given.start <= given.stop < np.inf and given.steps > 0 and model.is_complete):
        parser.error("give a model with all its numbers, distances from 0 up, and 1 or more steps")
    limits.LAGS.check(given.steps)
    distances = np.linspace(given.start, given.stop, given.steps + 1)
    return format_table(
        [("distance", distances), (kind, getattr(model, kind)(distances, given.a))],
        None,
        "%.10g",
        "NA",
    )


def _statistics(parser: Arguments, words: Sequence[str], staging: Staging, job: Job) -> str:
    parser.add_argument("file", nargs="+", help="a map, or a table, for each of its columns")
    lines = ["# min q1 median q3 max mean sd n file"]
    for name in parser.parse_args(words).file:
        raster = None if name == "-" else find_grid(Path(name))
        if raster:
            columns = {name: raster.read().ravel()}
        else:
            table = parse_table(read_text(name), name, job.info)
            numbers = [
                number for number in range(1, len(table.rows[0]) + 1) if table.is_numeric(number)
            ]
            several = len(table.rows[0]) > 1
            columns = {
                f"{name}[{number}]" if several else name: table.numbers(number)
                for number in numbers
            }
        for label, values in ((label, c[np.isfinite(c)]) for label, c in columns.items()):
            if len(values):
                s = summarize(values)
                figures = (
                    s.minimum,
                    s.first_quartile,
                    s.median,
                    s.third_quartile,
                    s.maximum,
                    s.mean,
                    s.standard_deviation,
                )
                lines.append(
                    " ".join([*(f"{figure:g}" for figure in figures), str(s.count), label])
                )
    if len(lines) == 1:
        raise InputError("These files hold no numbers.")
    return "\n".join(lines) + "\n"


ACTIONS: dict[str, tuple[str, Callable[[Arguments, Sequence[str], Staging, Job], str]]] = {
    "cover": ("fill the gaps of a map from the next ones", partial(_combine, False)),
    "convert": ("write a map in another format", _convert),
    "nominal": (
        "number, from 0, the first map that is not 0 in each cell",
        partial(_combine, True),
    ),
    "map2png": ("draw a map as a PNG picture", _picture),
    "semivariogram": (
        "print the sample variogram of a data file",
        partial(_sample_variogram, "semivariogram"),
    ),
    "covariogram": (
        "print the sample covariogram of a data file",
        partial(_sample_variogram, "covariogram"),
    ),
    "semivariance": ("print a model's semivariances", partial(_model_table, "semivariance")),
    "covariance": ("print a model's covariances", partial(_model_table, "covariance")),
    "statistics": ("print summary statistics", _statistics),
}


def run_action(words: Sequence[str], job: Job) -> str:
    """Run an action. Without one, list them all, and without its arguments, describe it."""
    if not words:
        return "".join(f"{name:15}{about}\n" for name, (about, _) in ACTIONS.items())
    if words[0] not in ACTIONS:
        raise InputError(f"Unknown action {words[0]}.{suggestion(words[0], ACTIONS)}").exiting_with(
            11
        )
    about, action = ACTIONS[words[0]]
    with Staging() as staging:
        return action(
            Arguments(f"qgstat -e {words[0]}", description=about), words[1:] or ["-h"], staging, job
        )
