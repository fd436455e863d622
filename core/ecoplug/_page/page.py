"""A report: one HTML file that needs no network, built a block at a time."""

import functools
import os
import re
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from urllib.parse import quote

from ecoplug._output.destination import dispensable

if TYPE_CHECKING:
    import jinja2
    import pandas as pd
    from matplotlib.figure import Figure

Tone = Literal["good", "warning", "bad"]

_ROWS_UNFOLDED = 60
_MOST_ROWS = 300


class Report:
    """A page that opens with a title and its conclusion (`lead`), coloured by `tone`.

    Each method adds a block and returns the report. All text is shown as typed, never as HTML.
    """

    def __init__(self, title: str, lead: str = "", tone: Tone | None = None) -> None:
        self._title = title
        self._lead = lead
        self._tone = _checked(tone)
        self._blocks: list[dict[str, Any]] = []
        self._failures: list[str] = []

    def heading(self, text: str) -> Self:
        """Start a section, which the page's contents list."""
        return self._add("heading", text=text, anchor=f"section-{len(self._blocks)}")

    def text(self, text: str) -> Self:
        """Add prose. An empty line starts a new paragraph."""
        return self._add("text", paragraphs=re.split(r"\n\s*\n", text.strip()))

    def notes(self, sentences: Iterable[str], tone: Tone | None = None) -> Self:
        """Add a list of remarks, or nothing if there are none."""
        items = [sentences] if isinstance(sentences, str) else list(sentences)
        return self._add("notes", items=items, tone=_checked(tone)) if items else self

    def table(self, frame: "pd.DataFrame", caption: str = "", *, file: str = "") -> Self:
        """Add a table, with its index if that is named.

        A long one is folded, and a very long one cut short: name the CSV `file` that holds it all.
        """
        from ecoplug._output.tables import with_named_index
        from ecoplug._page.cells import format_column

        shown = with_named_index(frame.head(_MOST_ROWS))
        columns = [format_column(column) for _, column in shown.items()]
        return self._add(
            "table",
            caption=caption,
            header=[
                " ".join(map(str, name)) if isinstance(name, tuple) else name for name in shown
            ],
            numeric=[numeric for _, numeric in columns],
            rows=list(zip(*(cells for cells, _ in columns), strict=True)),
            total=len(frame),
            folded=len(frame) > _ROWS_UNFOLDED,
            file=file,
        )

    def figure(self, figure: "Figure", caption: str) -> Self:
        """Add a matplotlib figure as it is now, or a note on why it cannot be drawn."""
        from ecoplug._page.canvas import draw_svg

        name = f"figure-{len(self._blocks)}"
        with self._part(f'The figure "{caption}"'):
            self._add("figure", drawing=draw_svg(figure, name), name=name, caption=caption)
        return self

    def link(self, text: str, relative_href: str) -> Self:
        """Add a link to a file that travels with the report, by its path from the report."""
        # Quoting makes any name a path: it can hold no scheme or host.
        return self._add("link", text=text, href=quote(relative_href.lstrip("/")))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the page."""
        page = _template().render(
            title=self._title, lead=self._lead, tone=self._tone, blocks=self._blocks
        )
        Path(path).write_text(page, encoding="utf-8")

    def _part(self, name: str) -> AbstractContextManager[None]:
        """If what is added within fails, a note takes its place."""

        def tell(sentence: str) -> None:
            self._failures.append(sentence)
            self.notes(sentence, "warning")

        return dispensable(name, tell)

    def _add(self, kind: str, **content: Any) -> Self:
        self._blocks.append({"kind": kind, **content})
        return self


def write_report(make: Callable[..., Report], *results: object, folder: Path) -> None:
    """Write report.html. If it cannot be made, the page says so, and the other files are safe."""
    page = Report("No report", "The report could not be made. See the files beside it.", "bad")
    with page._part("The report"):
        page = make(*results)
    page.write(folder / "report.html")


def _checked(tone: Tone | None) -> Tone | None:
    if tone not in (None, "good", "warning", "bad"):
        raise ValueError(f"tone is 'good', 'warning', 'bad' or None, not {tone!r}.")
    return tone


@functools.cache
def _template() -> "jinja2.Template":
    import jinja2

    files = resources.files("ecoplug._page")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    style = (files / "page.css").read_text(encoding="utf-8")
    source = (files / "page.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(source, globals={"style": style})
