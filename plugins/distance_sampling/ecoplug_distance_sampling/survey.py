"""Either layout of the survey's tables, checked and joined."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_distance_sampling.options import Options

if TYPE_CHECKING:
    import pandas as pd


EVERYWHERE = "all"
_MOST_FAULTS = 20
_LONGEST_SURVEY = 500


@attrs.frozen(kw_only=True, eq=False)
class Survey:
    """``effort`` and ``counts`` are (time, line); counts are NaN where there was no survey.

    lines: ``line, region`` and what else the user gave.
    detections: ``time`` and ``line`` as positions, ``distance`` and perhaps ``size``. One that is
        known only by its region takes that region's first line.
    located: which of "line" and "region" the detections name.
    given: how many visits and detections the tables hold, before any is left out.
    """

    timeline: ep.Timeline
    lines: pd.DataFrame
    effort: np.ndarray
    counts: np.ndarray
    detections: pd.DataFrame
    located: frozenset[str]
    counts_groups: bool
    given: tuple[int, int]

    @property
    def regions(self) -> list[str]:
        return list(dict.fromkeys(self.lines["region"]))

    @property
    def region_of_line(self) -> np.ndarray:
        return self.lines["region"].factorize()[0]


def read(options: Options, tables: ep.Tables) -> Survey:
    lines, visits, detections = _three_tables(tables)
    given = int((visits["effort"] > 0).sum()), len(detections)
    groups = _counts_groups(options, tables, visits, detections)
    lines = lines if "region" in lines else lines.assign(region=EVERYWHERE)
    timeline = _timeline(options, visits)
    visits, detections = (in_years(rows, timeline, tables) for rows in (visits, detections))
    visits = visits.assign(line=positions(visits, "line", lines["line"]))
    located = {"line", "region"} if "line" in detections else {"region"} & set(detections)
    detections = detections.assign(line=line_of(detections, lines))

    effort, counts = np.zeros((2, len(timeline), len(lines)))
    effort[visits["time"], visits["line"]] = visits["effort"]
    if "line" in located:
        detections = _where_surveyed(options, tables, detections, effort, lines)
    if groups:
        _check_agreement(visits, detections, options.truncation or np.inf)
    if "count" in visits:
        _check_counts(options, tables, visits)
    detections = _truncated(options, tables, detections, groups)
    if groups:
        np.add.at(counts, (detections["time"], detections["line"]), 1)
    else:
        counts[visits["time"], visits["line"]] = visits["count"]
    effort = _without_short(options, tables, effort)
    counts[effort == 0] = np.nan
    if groups:
        detections = detections[effort[detections["time"], detections["line"]] > 0]
    return Survey(
        timeline=timeline,
        lines=lines,
        effort=effort,
        counts=counts,
        detections=detections,
        located=frozenset(located),
        counts_groups=groups,
        given=given,
    )


def refuse(rows: pd.DataFrame, problem: str) -> None:
    """Raise a fault for each row, if there are any. ``problem`` may name columns in braces."""
    source = rows.attrs["source"]
    faults = [
        f"{source}, row {number}: {problem.format_map(row)}"
        for number, row in zip(rows.index, rows.head(_MOST_FAULTS).to_dict("records"), strict=False)
    ]
    if len(rows) > _MOST_FAULTS:
        faults.append(f"{source}: and {len(rows) - _MOST_FAULTS:,} more such rows.")
    if faults:
        raise ep.InputError(*faults)


def in_years(rows: pd.DataFrame, timeline: ep.Timeline, tables: ep.Tables) -> pd.DataFrame:
    """The rows on the timeline, with their position as ``time``."""
    inside = rows["year"].between(timeline.first, timeline.last)
    if outside := int((~inside).sum()):
        tables.note(
            f"{rows.attrs['source']}: left out {outside:,} records outside the years used, "
            f"{timeline.first} to {timeline.last}."
        )
    return rows[inside].assign(time=lambda kept: kept["year"].astype(int) - timeline.first)


def positions(rows: pd.DataFrame, column: str, known: Iterable[str]) -> np.ndarray:
    """Where each row's label is among the known ones."""
    labels = list(known)
    by_key = {ep.label_key(label): place for place, label in enumerate(labels)}
    codes, given = rows[column].factorize()
    found = np.array([by_key.get(ep.label_key(label), -1) for label in given], int)[codes]
    faults: list[str] = []
    for number, label in rows[column][found < 0].drop_duplicates().head(_MOST_FAULTS).items():
        try:
            ep.match_labels(
                [label], labels, where=f"{rows.attrs['source']}, row {number}", kind=column
            )
        except ep.InputError as error:
            faults.extend(error.faults)
    if faults:
        raise ep.InputError(*faults)
    return found


def line_of(rows: pd.DataFrame, lines: pd.DataFrame) -> np.ndarray:
    """Each row's line or, where only that is known, the first line of its region."""
    line = np.zeros(len(rows), int)
    region_of_line, regions = lines["region"].factorize()
    if "line" in rows:
        line = positions(rows, "line", lines["line"])
    if "region" in rows:
        region = positions(rows, "region", regions)
        if "line" not in rows:
            return np.unique(region_of_line, return_index=True)[1][region]
        refuse(
            rows[region != region_of_line[line]],
            "line {line!r} is in region {region!r} here, but not in the table lines. Correct one.",
        )
    return line


def _three_tables(tables: ep.Tables) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    given = [name for name in ("survey", "lines", "line_years", "detections") if name in tables]
    if given == ["survey"]:
        return _from_flat(tables["survey"])
    if "survey" in given or not {"line_years", "detections"} <= set(given):
        raise ep.InputError(
            f"[data] has {', '.join(given) or 'no table of the survey'}. Give either the flat "
            "table survey alone, or line_years and detections (and lines, for regions)."
        )
    visits = tables["line_years"]
    lines = tables["lines"] if "lines" in tables else visits[["line"]].drop_duplicates()
    return lines, visits, tables["detections"]


def _from_flat(flat: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    flat = flat if "year" in flat else flat.assign(year=1)
    # Distance lets each stratum number its own transects.
    if "region" in flat and (flat.groupby("line")["region"].nunique() > 1).any():
        flat = flat.assign(line=flat["region"] + " / " + flat["line"])
    detections = flat[flat["distance"].notna()]
    lines = flat.drop_duplicates("line")[_among(["line", "region", "area"], flat)]
    return lines, flat.drop_duplicates(["line", "year"])[["line", "year", "effort"]], detections


def _among(names: Sequence[str], rows: pd.DataFrame) -> list[str]:
    return [name for name in names if name in rows]


def _counts_groups(options: Options, tables: ep.Tables, visits: Any, detections: Any) -> bool:
    groups = options.counted == "groups" or (options.counted is None and "count" not in visits)
    if groups and "line" not in detections:
        raise ep.InputError(
            f"{detections.attrs['source']} has no column line, so its rows cannot be counted by "
            "line. Add it, or give counts of individuals in a column count of line_years."
        )
    if not groups and "count" not in visits:
        raise ep.InputError(
            'options.counted = "individuals" needs a column count in the table line_years. Add it, '
            "or remove the option: groups are then counted, and their sizes give the individuals."
        )
    if options.counted is None and not groups:
        tables.note(f"{visits.attrs['source']}: counts are taken as individuals (options.counted).")
    return groups


def _timeline(options: Options, visits: pd.DataFrame) -> ep.Timeline:
    years = visits["year"][visits["effort"] > 0]
    source = visits.attrs["source"]
    if years.empty:
        raise ep.InputError(f"{source}: no line has any effort. Give the lengths walked.")
    first, last = options.years or (years.min(), years.max())
    if not years.between(first, last).any() or last - first > _LONGEST_SURVEY:
        raise ep.InputError(
            f"{source} has surveys from {years.min()} to {years.max()}, and the years to use are "
            f"{first} to {last}. Set options.years to at most {_LONGEST_SURVEY} years with surveys."
        )
    return ep.Timeline(first, last)


_ZERO_EFFORT = 'Give the effort, or set options.zero_effort = "drop" to leave such rows out.'


def _where_surveyed(
    options: Options, tables: ep.Tables, detections: Any, effort: np.ndarray, lines: Any
) -> pd.DataFrame:
    unsurveyed = effort[detections["time"], detections["line"]] == 0
    if options.zero_effort == "refuse":
        named = detections.assign(line=lines["line"].to_numpy()[detections["line"]])
        refuse(
            named[unsurveyed],
            "a detection on line {line!r}, which has no effort that year. " + _ZERO_EFFORT,
        )
    if unsurveyed.any():
        source = detections.attrs["source"]
        tables.note(f"{source}: left out {unsurveyed.sum():,} detections on lines with no effort.")
    return detections[~unsurveyed]


def _check_counts(options: Options, tables: ep.Tables, visits: pd.DataFrame) -> None:
    source, walked, counted = visits.attrs["source"], visits["effort"] > 0, visits["count"].notna()
    if options.zero_effort == "refuse":
        refuse(visits[counted & ~walked], "count is {count:g}, but effort is 0. " + _ZERO_EFFORT)
    if dropped := (counted & ~walked).sum():
        tables.note(f"{source}: left out {dropped:,} counts beside an effort of 0.")
    if (gaps := (walked & ~counted).sum()) and options.counted != "groups":
        tables.note(f"{source}: {gaps:,} rows have effort but no count. They are gaps, not zeros.")


def _check_agreement(visits: pd.DataFrame, detections: pd.DataFrame, truncation: float) -> None:
    """A stated count of groups is the number of their rows, before or after truncation."""
    if "count" not in visits:
        return
    cells = visits.set_index(["time", "line"]).index
    rows, near = (
        kept.groupby(["time", "line"]).size().reindex(cells, fill_value=0).to_numpy()
        for kept in (detections, detections[detections["distance"] <= truncation])
    )
    differs = (visits["count"] != rows) & (visits["count"] != near) & (visits["effort"] > 0)
    refuse(
        visits.assign(rows=rows)[differs],
        "count is {count:g}, but detections has {rows} groups there. Correct one, or set "
        'options.counted = "individuals" if the detections are a separate sample.',
    )


def _truncated(options: Options, tables: ep.Tables, detections: Any, groups: bool) -> Any:
    beyond = detections["distance"] > (options.truncation or np.inf)
    if beyond.any():
        tables.note(
            f"{detections.attrs['source']}: left out {beyond.sum():,} detections beyond the "
            f"truncation distance, {options.truncation:g} {options.distance_unit}."
            + ("" if groups else " The counts must leave them out too, or density is too high.")
        )
    return detections[~beyond]


def _without_short(options: Options, tables: ep.Tables, effort: np.ndarray) -> np.ndarray:
    short = (effort > 0) & (effort < options.least_effort)
    if short.any():
        tables.note(f"Left out {short.sum():,} surveys shorter than options.least_effort.")
    effort = np.where(short, 0.0, effort)
    if not effort.any():
        raise ep.InputError(
            f"options.least_effort = {options.least_effort:g} leaves no survey. Lower it."
        )
    if odd := ((effort > 0) & (effort < np.median(effort[effort > 0]) / 100)).sum():
        tables.note(
            f"{odd:,} surveys are under a hundredth of the median length, down to "
            f"{effort[effort > 0].min():g} {options.effort_unit}. Check their unit, or leave them "
            "out with options.least_effort."
        )
    return effort
