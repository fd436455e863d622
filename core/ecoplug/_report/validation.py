"""The page of ``validate``: each table drawn as it was read, so that a misreading stands out."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from ecoplug._analysis.study import Study
from ecoplug._analysis.understanding import model_sentences
from ecoplug._page.page import Report
from ecoplug._page.plots import GREY, PALETTE, panels, set_title, shorten
from ecoplug_schemas import MatrixTable, Reading, TimeSeries, clock_of

_MOST_PANELS = 24
_MOST_BARS = 30
_MOST_POINTS = 3000
_MOST_TICKS = 40


def validation_report(study: Study) -> Report:
    title, doubts = f"How the tables of {study.analysis.name} were read", study.warnings
    if doubts:
        report = Report(title, "The analysis can run, but read the warnings first.", "warning")
    else:
        report = Report(title, "The analysis can run. Check the figures against your data.", "good")
    report.notes(doubts, "warning").text(" ".join(model_sentences(study)))
    report.notes(dict.fromkeys(study.tables.notes))
    for table in (table for table in study.model.tables if table.name in study.readings):
        reading = study.readings[table.name]
        account = reading.account
        report.heading(f"{table.name}: {reading.source}")
        time = f" Time: {account.time}." if account.time else ""
        report.text(f"{reading.summary} It is {account.layout}.{time}").notes(reading.notes)
        with report._part(f"The figure of {table.name}"):
            if isinstance(reading.content, TimeSeries):
                _add_series(report, reading.content, study)
            elif isinstance(table, MatrixTable):
                _add_matrix(report, reading.content)
            else:
                _add_records(report, reading)
        roles = pd.DataFrame(account.roles, columns=["Heading", "Read as"])
        report.table(roles, "Each column of the file.")
    return report


def _add_series(report: Report, series: TimeSeries, study: Study) -> None:
    labels = list(series.values)
    # With many series, those that a warning is about come first.
    readings = study.readings.values()
    doubted = {
        label for one in readings for some in one.account.concerns.values() for label in some
    }
    shown = sorted(labels, key=lambda label: label not in doubted)[:_MOST_PANELS]
    figure, every = panels(len(shown), sharex=True, height=2.2)
    years, timeline = (
        clock_of(series.per_year).times(series.values.index.to_numpy()),
        study.design.timeline,
    )
    used = timeline.years[[0, -1]]
    for axes, label in zip(every, sorted(shown, key=labels.index), strict=True):
        values, colour = series.values[label], PALETTE[label in doubted]
        axes.plot(years, values, "o-", color=colour, markersize=3, linewidth=0.8)
        if series.errors is not None:
            errors = series.errors[label]
            axes.vlines(years, values - errors, values + errors, color=colour, alpha=0.4)
        for start, end in ((years[0], used[0]), (used[1], years[-1])):
            if start < end:
                axes.axvspan(start, end, color=GREY, alpha=0.12, linewidth=0)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
        set_title(axes, f"{label} ({values.count():,} values)")
    caption = (
        "The values as read, with any standard errors. A line breaks at a gap. Years outside the "
        "model's are shaded, and a series that has a warning is orange."
    )
    more = f" These are {len(shown)} of {len(labels):,} series." if len(shown) < len(labels) else ""
    report.figure(figure, caption + more)


def _add_records(report: Report, reading: Reading) -> None:
    frame: pd.DataFrame = reading.content
    groups = {name: counts for name, counts in reading.account.groups.items() if counts}
    # A column that names each row is better seen beside that row's numbers than as bars of 1.
    groups = {name: counts for name, counts in groups.items() if len(counts) < len(frame)}
    numbers = [
        (str(name), column.dropna())
        for name, column in frame.select_dtypes("number").items()
        if name not in reading.account.groups and column.count()
    ][:_MOST_PANELS]
    if groups or numbers:
        figure, every = panels(len(groups) + len(numbers), height=2.4)
        for axes, (name, counts) in zip(every, groups.items(), strict=False):
            _draw_counts(axes, name, counts)
        for axes, (name, column) in zip(every[len(groups) :], numbers, strict=True):
            _draw_column(axes, name, column)
        report.figure(
            figure, "The rows of each group, and each number against its row in the file."
        )
    report.table(frame.head(8).rename_axis("row"), "The first rows, as read.")


def _draw_counts(axes: Axes, name: str, counts: Mapping[str, int]) -> None:
    places = np.arange(len(counts))
    if len(counts) <= _MOST_BARS:
        axes.bar(places, list(counts.values()), color=PALETTE[0])
        labels = [shorten(label, 14) for label in counts]
        axes.set_xticks(places, labels, rotation=90 if len("".join(labels)) > 28 else 0)
    else:
        axes.stairs(list(counts.values()), fill=True, color=PALETTE[0])
        axes.set_xlabel(f"each {name}, in order")
    set_title(axes, f"Rows by {name} ({len(counts):,})")


def _draw_column(axes: Axes, name: str, column: pd.Series) -> None:
    if len(column) > _MOST_POINTS:  # Thinned, but never of its extremes.
        order = np.argsort(column.to_numpy())
        spread = np.arange(0, len(column), len(column) // _MOST_POINTS + 1)
        column = column.iloc[np.unique([*order[:20], *order[-20:], *spread])]
    axes.plot(column.index, column, "o", markersize=2.5, alpha=0.7)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    axes.set_xlabel("row")
    set_title(axes, name)


def _add_matrix(report: Report, frame: pd.DataFrame) -> None:
    height = float(np.clip(1.5 + 0.2 * len(frame), 3, 9))
    figure, (axes,) = panels(1, height=height)
    image = axes.imshow(frame.where(frame != 0), cmap="viridis_r", aspect="auto")
    figure.colorbar(image, ax=axes)
    for axis, labels, turn in ((axes.xaxis, frame.columns, 90), (axes.yaxis, frame.index, 0)):
        places = range(0, len(labels), len(labels) // _MOST_TICKS + 1)
        axis.set_ticks(places, [shorten(labels[place], 22) for place in places], rotation=turn)
    axes.grid(visible=False)
    report.figure(figure, "The matrix as read. Blank cells and zeros are white.")
