"""One self-contained HTML page."""

from __future__ import annotations

import base64
import html
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from qgis.core import Qgis

from ...engine.files.text import write_text
from ...engine.runtime.errors import Canceled, MissingLibraryError
from ...engine.runtime.figures import new_figure
from ...engine.runtime.job import Job
from ...engine.runtime.version import version
from ..layers import provenance as record
from ..running.run import Run

# Somewhat finer than a screen's 96, so that plots stay sharp and the page small.
_DOTS_PER_INCH = 130
_GENERATOR = '<meta name="generator" content="QGstat">'
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 62em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em; margin-bottom: .1em } small { color: #555; overflow-wrap: anywhere }
h2 { font-size: 1.2em; margin-top: 1.8em; border-bottom: 1px solid #ddd }
img { max-width: 100% } figure { margin: 1em 0 } figcaption { color: #555; font-size: .92em }
table { border-collapse: collapse; margin: 1em 0 }
td, th { padding: .2em .9em .2em 0; text-align: left; border-bottom: 1px solid #eee }
pre { background: #f4f4f4; padding: .7em; white-space: pre-wrap; overflow-wrap: anywhere }
.warning { background: #fff4e5; border-left: 4px solid #e08a00; padding: .5em .8em }
"""


# A report shows the models of so many strata. The log has those of all.
MOST_STRATA_SHOWN = 12


class Page:
    """A report that is being written. All text that comes in is plain, and is escaped here."""

    def __init__(self, title: str, settings: list[record.Setting], job: Job) -> None:
        self._title, self._settings, self._job = title, settings, job
        self._pieces: list[str] = []

    def heading(self, text: str) -> None:
        self._pieces.append(_tag("h2", text))

    def paragraph(self, text: str) -> None:
        self._pieces.append(_tag("p", text))

    def label(self, label: str, text: str) -> None:
        """Add a paragraph that starts with a bold label."""
        self._pieces.append(f"<p>{_tag('b', label + '.')} {html.escape(text)}</p>")

    def methods(self, description: str) -> None:
        """Add a methods paragraph, and the references on the lines after it."""
        self.heading("Methods")
        for line in filter(None, description.splitlines()):
            self.paragraph(line)

    def code(self, text: str) -> None:
        self._pieces.append(f"<pre>{html.escape(text)}</pre>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = ["".join(_tag("th", name) for name in header)]
        lines += ["".join(_tag("td", _cell(value)) for value in row) for row in rows]
        self._pieces.append("<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>")

    def figure(
        self, draw: Callable[[Any], object], caption: str, size: tuple[float, float]
    ) -> None:
        """Add a figure of `size` inches, which `draw` fills. If that fails, the page goes on."""
        self._job.check()
        picture = io.BytesIO()
        try:
            figure = new_figure(*size)
            draw(figure)
            figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        except Canceled:
            raise
        except MissingLibraryError as error:
            self._job.warn(f"The report has no plots. {error}")
        except Exception as error:  # A plot is never worth the numbers.
            self._job.warn(f"A plot could not be drawn, and the report goes without it: {error}")
        else:
            data = base64.b64encode(picture.getvalue()).decode()
            self._pieces.append(
                f'<figure><img alt="{html.escape(caption)}" width="{size[0] * 96:.0f}" '
                f'src="data:image/png;base64,{data}">{_tag("figcaption", caption)}</figure>'
            )

    def html(self, warnings: Sequence[str]) -> str:
        notes = [f'<p class="warning">{html.escape(text)}</p>' for text in warnings]
        name = _tag("title", record.full_title(self._title, self._settings))
        head = f'<meta charset="utf-8">{_GENERATOR}{name}<style>{_STYLE}</style>'
        heading = _tag("h1", record.heading(self._title, self._settings))
        choices = _tag("small", record.summary(record.choices(self._settings)))
        body = "\n".join([f"<header>{heading}{choices}</header>", *notes, *self._pieces])
        return f"<!DOCTYPE html>\n<html><head>{head}</head>\n<body>\n{body}\n</body></html>\n"


@contextmanager
def report(run: Run, title: str) -> Iterator[Page | None]:
    """Yield the page of REPORT, and write it on leaving, with warnings and the run's record."""
    path = run.output_file("REPORT")
    if path is None:
        yield None
        return
    settings = record.settings_of(run)
    page = Page(title, settings, run.job)
    yield page
    page.heading("This run")
    page.paragraph(
        f"{run.algorithm.displayName()}, in QGstat {version()} on QGIS {Qgis.version()}. "
        "What is not listed had its default."
    )
    page.table(
        ["Setting", "Id", "Value"],
        [(setting.label, setting.name, setting.shown) for setting in settings],
    )
    page.paragraph(" ".join(["This command repeats the run.", *record.caveats(run, settings)]))
    page.code(record.command(run, settings))
    write_text(path, page.html(run.log.warnings))


def title_of(path: str) -> str:
    """Return the title of one of our reports, and empty text for any other file."""
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            match = re.search(f"{_GENERATOR}<title>(.*?)</title>", file.read(4096))
    except OSError:
        return ""
    return html.unescape(match[1]) if match else ""


def number(value: float) -> str:
    """Write five digits, or all those before the point of a distance such as 102383."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.5g}"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else number(value)
    return "" if value is None else str(value)
