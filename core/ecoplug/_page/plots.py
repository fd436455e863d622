"""Figures in the reports' style. Nothing here touches pyplot or matplotlib's global settings."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ecoplug._page.canvas import PanelFigure

# Okabe and Ito's colours for colour-blind readers, with a dark wine for their pale yellow.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#000000")
INK = "#1C242C"
GREY = "#6B7480"
_RULE = "#AEB5BD"
_GRID = "#E9ECEF"
_PAGE_INCHES = 9.6
_LONE_PANEL_INCHES = 5.8


def panels(
    count: int,
    *,
    columns: int | None = None,
    sharex: bool = False,
    sharey: bool = False,
    height: float | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, in reading order. `height` is that of one row, in inches.

    On a phone the report stacks the panels, so label each one's axes.
    """
    if count < 1:
        raise ValueError(f"A figure needs at least one panel, not {count}.")
    columns = min(count, columns or (2 if count <= 4 else 3))
    rows = math.ceil(count / columns)
    width = _LONE_PANEL_INCHES if columns == 1 else _PAGE_INCHES
    height = height or (3.0 if columns <= 2 else 2.4)
    figure = PanelFigure(figsize=(width, rows * height), layout="constrained", facecolor="white")
    grid = figure.add_gridspec(rows, columns)
    made: list[Axes] = []
    for index in range(count):
        first = made[0] if made else None
        axes = figure.add_subplot(
            grid[index], sharex=first if sharex else None, sharey=first if sharey else None
        )
        _style(axes)
        made.append(axes)
    return figure, made


def _style(axes: Axes) -> None:
    axes.set_prop_cycle(color=PALETTE)
    axes.set_facecolor("none")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(_RULE)
    axes.tick_params(color=_RULE, labelcolor="#3D4650", labelsize=9, length=3)
    axes.grid(axis="y", color=_GRID, linewidth=0.8)
    for axis in (axes.xaxis, axes.yaxis):
        # Without steps of 2.5 and offsets, years read as years.
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
        axis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))


def band(
    axes: Axes,
    x: ArrayLike,
    estimate: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    colour: str | None = None,
    label: str | None = None,
) -> None:
    """A line with its interval shaded, in the panel's next colour unless one is given."""
    x = np.asarray(x)
    estimate, lower, upper = (np.asarray(y, dtype=float) for y in (estimate, lower, upper))
    (line,) = axes.plot(x, estimate, color=colour, label=label, linewidth=1.6)
    if x.size == 1:
        line.set_marker("o")
        axes.vlines(x, lower, upper, color=line.get_color(), alpha=0.4, linewidth=4)
    else:
        axes.fill_between(x, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)


def forest(
    axes: Axes,
    labels: Sequence[str],
    estimate: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    colour: str | None = None,
    label: str | None = None,
    offset: float = 0.0,
) -> None:
    """Estimates with their intervals, one labelled row each, from the top down.

    To set models side by side, call it for each with the same labels and an `offset` in rows.
    """
    rows = np.arange(len(labels))
    estimate, lower, upper = (np.asarray(x, dtype=float) for x in (estimate, lower, upper))
    (points,) = axes.plot(estimate, rows + offset, "o", color=colour, label=label, markersize=4.5)
    axes.hlines(rows + offset, lower, upper, color=points.get_color(), linewidth=1.6)
    axes.set_yticks(rows, [shorten(text, 36) for text in labels], parse_math=False)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    if np.any(lower < 0) or np.any(estimate < 0):
        axes.axvline(0, color=GREY, linewidth=0.8, zorder=1)


def shorten(label: object, length: int) -> str:
    """Cut the middle out of a long label: both of its ends tell it from its neighbours."""
    text = str(label)
    if len(text) <= length:
        return text
    return f"{text[: length // 2]}…{text[-((length - 1) // 2) :]}"


def set_title(axes: Axes, title: str) -> None:
    """A title at the panel's left, wrapped to its width."""
    grid = axes.get_gridspec()
    inches = axes.figure.bbox.width / axes.figure.dpi / (grid.ncols if grid else 1)
    letters = int((inches - 0.7) * 12.5)
    text = textwrap.fill(shorten(title, 2 * letters - 6), letters)
    # Giving y spares matplotlib a search for room above the axes.
    axes.set_title(text, loc="left", y=1.0, fontsize=10, fontweight="bold", parse_math=False)
