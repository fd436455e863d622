"""Drawing a figure: labels as plain text, a quick layout, and SVG to embed in a page."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.text import Text

_POINTS_PER_INCH = 72
_PADDING_INCHES = 0.1

Box = tuple[float, float, float, float]  # left, top, width, height, in points


class Drawing(NamedTuple):
    markup: str  # the content of an <svg> element
    width: float
    height: float
    cells: list[Box]  # parts that make sense alone, to be stacked on a narrow screen


class PanelFigure(Figure):
    """A grid of equal cells with one panel in each, whose text is never read as mathematics."""

    def draw(self, renderer: Any) -> None:
        with plain_text(self):
            if self.is_plain_grid():
                # One measurement of the labels, where constrained layout takes two and a draw.
                self.set_layout_engine("none")
                self._fit_cells(renderer)
            super().draw(renderer)

    def is_plain_grid(self) -> bool:
        """False once it has a colour bar, twin axes, or a title or legend of the whole figure."""
        places = [place for axes in self.axes if (place := axes.get_subplotspec())]
        if not places or len(places) < len(self.axes) or self.legends or self.texts:
            return False
        one_grid = len({id(place.get_gridspec()) for place in places}) == 1
        return one_grid and len({place.num1 for place in places}) == len(places)

    def cell(self, axes: Axes) -> Box:
        """The panel's cell, in fractions of the figure from its top left."""
        place = axes.get_subplotspec()
        rows, columns, index, _ = place.get_geometry() if place else (1, 1, 0, 0)
        row, column = divmod(index, columns)
        return column / columns, row / rows, 1 / columns, 1 / rows

    def _fit_cells(self, renderer: Any) -> None:
        margins = []
        for axes in self.axes:
            left, top, width, height = self.cell(axes)
            axes.set_position(
                (left + 0.15 * width, 1 - top - 0.85 * height, 0.8 * width, 0.7 * height)
            )
            outer = axes.get_tightbbox(renderer, for_layout_only=True) or axes.bbox
            margins.append(np.subtract(axes.bbox.extents, outer.extents) * [1, 1, -1, -1])
        # The same margins everywhere keep the panels aligned.
        pixels = np.maximum(np.max(margins, axis=0), 0) + _PADDING_INCHES * self.dpi
        before, below, after, above = pixels / np.tile(self.bbox.size, 2)
        for axes in self.axes:
            left, top, width, height = self.cell(axes)
            inner_width = max(width - before - after, 0.2 * width)
            inner_height = max(height - below - above, 0.2 * height)
            axes.set_position((left + before, 1 - top - height + below, inner_width, inner_height))


@contextmanager
def plain_text(figure: Figure) -> Iterator[None]:
    """While drawing, keep a label such as `$x$` as it was typed."""
    settings = {"text.parse_math": False, "text.usetex": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser supplies the letters that matplotlib's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for axes in figure.axes:
            _plain_numbers(axes.xaxis)
            _plain_numbers(axes.yaxis)
        for text in figure.findobj(Text):
            text.set_parse_math(False)
            text.set_usetex(False)
        yield


def _plain_numbers(axis: Axis) -> None:
    """Replace the labels of a logarithmic axis, which matplotlib writes as mathematics."""
    formatter = axis.get_major_formatter()
    if isinstance(formatter, ticker.ScalarFormatter):
        formatter.set_useMathText(False)
    if not isinstance(formatter, ticker.LogFormatterMathtext):
        return
    axis.set_major_formatter(ticker.FuncFormatter(_tick_label))
    axis.set_minor_locator(ticker.NullLocator())
    if axis.get_scale() == "log" and isinstance(axis.get_major_locator(), ticker.LogLocator):
        low, high = sorted(axis.get_view_interval())
        if high < 8 * low:
            axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        elif high < 300 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))


def _tick_label(value: float, position: int) -> str:
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:g}").replace("-", "−")


def draw_svg(figure: Figure, name: str) -> Drawing:
    """Render a figure. `name` keeps its identifiers apart from other figures' on the page."""
    stream = io.StringIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": name, "svg.image_inline": True}
    no_metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    canvas, dpi = figure.canvas, figure.dpi
    try:
        with matplotlib.rc_context(settings), plain_text(figure):
            # Not savefig, which draws everything twice.
            FigureCanvasSVG(figure).print_svg(stream, metadata=no_metadata)
    finally:
        figure.set_canvas(canvas)
        figure.dpi = dpi
    document = stream.getvalue()
    markup = document[document.index(">", document.index("<svg")) + 1 : document.rindex("</svg>")]
    markup = re.sub(r'<g id="[^"]*"|<style.*?</style>', _without_name, markup)
    markup = re.sub(r"\s*\n\s*", " ", markup)
    width, height = (float(side) for side in figure.get_size_inches() * _POINTS_PER_INCH)
    cells = []
    if isinstance(figure, PanelFigure) and figure.is_plain_grid():
        cells = [
            (left * width, top * height, across * width, down * height)
            for left, top, across, down in map(figure.cell, figure.axes)
        ]
    side_by_side = any(left > 0 for left, *_ in cells)
    return Drawing(markup, width, height, cells if side_by_side else [])


def _without_name(match: re.Match[str]) -> str:
    # Group names repeat from figure to figure, and the style rule would reach the whole page.
    return "<g" if match[0].startswith("<g") else ""
