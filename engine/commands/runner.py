"""Decides what a command file asks for (gstat manual, 2.3), and runs it."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from ..files.staging import Staging
from ..files.text import read_text
from ..runtime.errors import InputError
from ..runtime.job import Job
from ..runtime.rewording import naming, reworded
from .keywords import KEYWORDS_OF_SETTINGS, WITHOUT_EFFECT
from .parser import parse_commands
from .prediction import run_overlay, run_point_in_polygon, run_prediction, run_validation
from .program import Program
from .session import Results, Session
from .simulation import run_simulation
from .variography import run_variography


def read_commands(path: str | Path, program: Program) -> None:
    """Add a file's commands to `program`; ``-`` reads the standard input."""
    source = "the standard input" if str(path) == "-" else str(path)
    parse_commands(read_text(path), source, Path(path).parent, program)


def run_program(program: Program, path: str | Path, staging: Staging, job: Job) -> Results:
    """Run the program of the command file `path`. Its outputs appear when `staging` is left."""
    keywords = {
        key: word for key, word in KEYWORDS_OF_SETTINGS.items() if key not in program.variables
    }
    try:
        with reworded(job, partial(naming, names=keywords)) as in_keywords:
            return _run(program, path, staging, in_keywords)
    except InputError as error:
        if str(path) != "-":
            error.args = (f"{Path(path).name}: {error}",)
        raise


def _run(program: Program, path: str | Path, staging: Staging, job: Job) -> Results:
    for file in (path, *program.inputs()):
        staging.protect(file)
    session = Session(
        program, Path("gstat") if str(path) == "-" else Path(path).with_suffix(""), staging, job
    )
    method, settings = program.method, program.settings
    for name in (name for name in settings if name in WITHOUT_EFFECT):
        job.info(f"Note: set {name} has no effect, because {WITHOUT_EFFECT[name]}.")
    has_locations = bool(program.masks or program.locations or program.area)
    if method == "map":
        run_overlay(session)
    elif method == "point-in-polygon":
        run_point_in_polygon(session)
    elif not program.variables:
        raise InputError("This command file defines no data(id).").exiting_with(2)
    elif method in ("semivariogram", "covariogram") or not (
        method or has_locations or settings["xvalid"]
    ):
        run_variography(session)
    else:
        if settings["fit"]:
            job.warn(
                "set fit has no effect in prediction and simulation: the model is used as given."
            )
        if program.locations or not program.masks:
            session.check_output(settings["output"])
        if method in ("gs", "is"):
            run_simulation(session)
        else:
            (run_validation if settings["xvalid"] else run_prediction)(session)
    return session.results
