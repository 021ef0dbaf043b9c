"""Turns ``data`` commands into the engine's samples, trends and neighborhoods."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..data.missing_codes import warn_of_missing_codes
from ..data.neighborhood import Neighborhood
from ..data.samples import Duplicates, Samples, merge_duplicates
from ..data.summary import coincident_groups
from ..data.transforms import NormalScores, TransformKind, make_transform
from ..data.trend import Trend
from ..files.grids import find_grid
from ..files.tables import TextTable, format_table, parse_table, read_idrisi_points
from ..geometry.edges import Edges
from ..runtime.errors import FileError, InputError
from ..runtime.wording import counted
from .program import Data, Options
from .session import Session

# This is gstat's exit code for a value that is not set (manual, C.1).
_NOT_SET = 2


@dataclass(frozen=True, eq=False)
class DataRows:
    """The chosen rows of a data file. A grid or an Idrisi file has the columns x, y and value."""

    source: str
    options: Options
    rows: np.ndarray
    missing: str
    table: TextTable | None = None
    numbers: np.ndarray | None = None

    def column(self, number: int) -> np.ndarray:
        if self.table:
            values = self.table.numbers(number, self.missing)[self.rows]
        elif self.numbers is not None and number <= len(self.numbers):
            values = self.numbers[number - 1][self.rows]
        else:
            raise InputError(
                f"{self.source} is a grid, so there is no column {number}."
            ).exiting_with(3)
        return (
            np.where(values == self.options["mv"], np.nan, values)
            if "mv" in self.options
            else values
        )

    def name(self, key: str, default: str) -> str:
        """Return the header of the column that an option names, or else the `default`."""
        names = self.table.names if self.table else ()
        return names[self.options[key] - 1] if 0 < self.options[key] <= len(names) else default

    @property
    def axes(self) -> list[str]:
        return [axis for axis in "xyz" if self.options[axis]]

    def coordinates(self) -> np.ndarray:
        """Return (n, d) coordinates. An axis without a column is 0 if a later axis has one."""
        if not self.axes:
            raise InputError(f"Say which columns of {self.source} hold x, y and z.").exiting_with(
                _NOT_SET
            )
        axes = "xyz"[: "xyz".index(self.axes[-1]) + 1]
        return np.column_stack(
            [
                self.column(self.options[a]) if self.options[a] else np.zeros(len(self.rows))
                for a in axes
            ]
        )


def read_records(data: Data, session: Session) -> DataRows:
    if data.file is None:
        raise InputError("data() and area need a file name.").exiting_with(5)
    path, options = data.file.path, Options(data.options.known)
    table = numbers = None
    base = path.with_suffix("") if path and path.suffix in (".vec", ".dvc") else path
    raster = (
        None
        if path is None or (path.is_file() and data.options["x"] and _is_plain_text(path))
        else find_grid(path)
    )
    if base and Path(f"{base}.dvc").is_file():
        table = read_idrisi_points(base)
        session.staging.protect(f"{base}.vec")
    elif raster:
        values = session.protected(raster).read().ravel()
        numbers = np.vstack([raster.grid.centers(raster.grid.whole).T, values])[
            :, np.isfinite(values)
        ]
    else:
        text = session.read(data.file)
        if "\0" in text:
            raise FileError(f"{data.file} is neither a text table nor a grid in a known format.")
        table = parse_table(text, path.name if path else "the standard input", session.job.info)
    options.update(data.options)
    if raster or (table and table.source.endswith(".vec")):
        options.update(x=1, y=2, v=3)
    rows = np.arange(len(table.rows) if table else 0 if numbers is None else numbers.shape[1])
    rows = rows[max(options["offset"] - 1, 0) :: options["every"]]
    if options["prob"] < 1:
        rows = rows[np.random.default_rng(session.seed).random(len(rows)) < options["prob"]]
    return DataRows(
        path.name if path else "-", options, rows, session.settings["mv"], table, numbers
    )


def _is_plain_text(path: Path) -> bool:
    """Tell whether a file is a text table, and not a grid that needs GDAL."""
    with path.open("rb") as file:
        head = file.read(200)
    return b"\0" not in head and not head.lstrip().lower().startswith((b"ncols", b"dsaa"))


def covariate_names(name: str, options: Options) -> list[str]:
    """Return a name for each column in ``X=``."""
    return [f"{name}[{term}]" for term in options["X"] if isinstance(term, int) and term > 0]


def coefficient_order(name: str, options: Options, dimensions: int) -> list[int]:
    """Return the engine's place for each coefficient, in the command file's order."""
    trend = _trend(name, options)
    engine = ["intercept"] if trend.intercept else []
    engine += [*trend.monomials(dimensions), *trend.covariates]
    given = [term if isinstance(term, str) else f"{name}[{term}]" for term in options["X"]]
    order = ["intercept", *given, *engine]
    return [engine.index(term) for term in dict.fromkeys(order) if term in engine]


def _trend(name: str, options: Options) -> Trend:
    terms = tuple(term for term in options["X"] if isinstance(term, str))
    return Trend(
        options["d"] or 0, terms, tuple(covariate_names(name, options)), -1 not in options["X"]
    )


def trend_of(name: str, options: Options, dimensions: int) -> Trend:
    """Return a variable's trend, with any known coefficients in the engine's order."""
    trend = _trend(name, options)
    known = (options["sk_mean"],) if "sk_mean" in options else options["b"]
    if not known:
        return trend
    places = coefficient_order(name, options, dimensions)
    if len(known) == len(places):
        known = tuple(value for _, value in sorted(zip(places, known)))
    return replace(trend, coefficients=known)


def neighborhood_of(options: Options, edges: Edges | None) -> Neighborhood:
    return Neighborhood(
        max_points=options["max"],
        min_points=options["min"],
        radius=options["radius"],
        max_per_sector=options["omax"],
        force=bool(options["force"]),
        square=bool(options["square"]),
        variogram_distance=bool(options["vdist"]),
        edges=edges,
    )


def empty_samples(name: str, options: Options, dimensions: int) -> Samples:
    return Samples(
        np.empty((0, dimensions)),
        np.empty(0),
        name,
        {key: np.empty(0) for key in covariate_names(name, options)},
    )


def load_samples(name: str, data: Data, session: Session, kriging: bool) -> Samples:
    """Read a variable's samples. Duplicates are averaged if asked, or by default for `kriging`."""
    records, job = read_records(data, session), session.job
    options = records.options
    if not options["v"]:
        raise InputError(f"Say which column holds the values of {name}, as in v=3.").exiting_with(
            _NOT_SET
        )
    if "Category" in options and records.table:
        texts = np.array(records.table.texts(options["v"]))[records.rows]
        values = np.where(
            np.isin(texts, ["", records.missing]), np.nan, texts == options["Category"]
        )
    else:
        values = records.column(options["v"])
    columns = [records.column(term) for term in options["X"] if isinstance(term, int) and term > 0]
    noise = records.column(options["V"]) if options["V"] else np.zeros(len(values))
    coordinates = records.coordinates()
    keep = np.isfinite(np.column_stack([coordinates, values, noise, *columns])).all(axis=1)
    if not keep.any():
        raise InputError(
            f"{records.source} has no complete record of {name}. Check the column numbers."
        )
    if not keep.all():
        job.warn(
            f"Skipped {counted(int((~keep).sum()), 'record')} of {records.source} with a missing "
            "value."
        )
    covariates = {key: column[keep] for key, column in zip(covariate_names(name, options), columns)}
    samples = Samples(
        coordinates[keep], values[keep], name, covariates, noise[keep] if options["V"] else None
    )
    job.info(
        f"data({name}): {counted(len(samples), 'sample')} from {records.source}, with a raw mean "
        f"of {samples.values.mean():.6g}."
    )
    warn_of_missing_codes(samples.values, name, job)
    samples = _transformed(samples, options, session)
    average = not options["noaverage"] and (
        kriging if options["average"] is None else options["average"]
    )
    if average and session.settings["zero"]:
        groups = coincident_groups(samples.positions, session.settings["zero"])[2]
        first = np.unique(groups, return_index=True)[1][groups - groups.min()]
        samples = replace(
            samples,
            coordinates=np.where(
                groups[:, None] > 0, samples.coordinates[first], samples.coordinates
            ),
        )
    return merge_duplicates(samples, Duplicates.AVERAGE, job) if average else samples


def _transformed(samples: Samples, options: Options, session: Session) -> Samples:
    values = samples.values
    if options["log"]:
        try:
            values = make_transform(TransformKind.LOG, samples).forward(values)
        except InputError as error:
            raise error.exiting_with(12) from None
    if "I" in options:
        values = 1.0 * (values <= options["I"])
    if options["nscore"]:
        ordered, table = np.sort(values), NormalScores.of(values)
        columns = [("value", ordered), ("score", table.forward(ordered))]
        session.write(
            options["nscore"], format_table(columns, None, session.number_format, "NA", 2)
        )
        values = table.forward(values)
    if options["standard"]:
        replace(samples, values=values).require_variation(2)
        values = (values - values.mean()) / values.std(ddof=1)
    return replace(samples, values=values)
