"""Detections as arrays of a design, and a simulated design as tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import ecoplug as ep

if TYPE_CHECKING:
    import pandas as pd

    from ecoplug_distance_sampling.survey import Survey

_LEAST_ROOM = 64
_CURVE_SAMPLE = 256
_MOST_DETECTIONS = 5_000_000


def with_detections(
    design: ep.Design, time: Any, line: Any, values: dict[str, Any], *, pad: bool
) -> ep.Design:
    """``pad`` leaves room up to a power of 2, so that simulated surveys share compiled code."""
    count = len(time)
    room = max(_LEAST_ROOM, 2 ** (count - 1).bit_length()) if pad else max(count, 1)

    def padded(array: Any, filler: float) -> np.ndarray:
        return np.concatenate([np.asarray(array), np.full(room - count, filler)])

    time, line = padded(time, 0).astype(int), padded(line, 0).astype(int)
    observed = {
        name: ep.Observed(padded(array, np.nan), ("detection",), times=time)
        for name, array in values.items()
    }
    constants = {
        "line_of_detection": line,
        "line_year_of_detection": time * len(design.coords["line"]) + line,
        "is_detection": padded(np.ones(count), 0.0),
        "sample_of_detections": np.arange(_CURVE_SAMPLE) * count // _CURVE_SAMPLE,
    }
    return attrs.evolve(
        design,
        coords={**design.coords, "detection": [str(number + 1) for number in range(room)]},
        observed={**design.observed, **observed},
        constants={**design.constants, **constants},
    )


def with_counted_groups(design: ep.Design) -> ep.Design:
    """The design with a detection, yet to be drawn, for each group in its counts."""
    counts = np.nan_to_num(design.observed["counts"].values)
    if counts.sum() > _MOST_DETECTIONS:
        raise ep.InputError(
            f"The simulation counted {counts.sum():.2g} groups, which is too many to list as "
            "detections. State a lower density or growth under [truth]."
        )
    cells = np.repeat(np.arange(counts.size), counts.ravel().astype(int))
    names = [name for name in ("sizes", "distances") if name in design.observed]
    time, line = np.divmod(cells, counts.shape[1])
    return with_detections(design, time, line, dict.fromkeys(names, np.ones(len(cells))), pad=True)


def tabulate(design: ep.Design, tables: ep.Tables, survey: Survey) -> dict[str, pd.DataFrame]:
    """The design's observations, in the layout that the user's own tables have."""
    import pandas as pd

    lines, observed, years = survey.lines, design.observed, design.timeline.steps
    time, line = np.nonzero(survey.effort)
    visits = lines.iloc[line].assign(year=years[time], effort=survey.effort[time, line])
    visits["count"] = observed["counts"].values[time, line]

    kept = ~np.isnan(observed["distances"].values)
    detections = lines.iloc[design.constants["line_of_detection"][kept]].assign(
        year=years[observed["distances"].positions[kept]],
        distance=observed["distances"].values[kept],
        size=observed["sizes"].values[kept] if "sizes" in observed else 1,
    )

    def like(name: str, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[[column for column in tables[name] if column in rows]].reset_index(drop=True)

    if "survey" in tables:
        seen = detections[["line", "year", "distance", "size"]]
        flat = visits.merge(seen, "left", on=["line", "year"])
        if "region" in tables["survey"] and set(flat["line"]) - set(tables["survey"]["line"]):
            flat["line"] = [
                own.removeprefix(f"{region} / ")
                for own, region in flat[["line", "region"]].to_numpy()
            ]
        contents = {"survey": like("survey", flat)}
    else:
        contents = {
            "line_years": like("line_years", visits),
            "detections": like("detections", detections),
        }
    if "rodents" in observed:
        time, place = np.nonzero(~np.isnan(observed["rodents"].values))
        regions = np.array(design.coords["rodent_region"], object)
        contents["rodents"] = pd.DataFrame(
            {
                "year": years[time],
                **({"region": regions[place]} if len(regions) > 1 else {}),
                "present": observed["rodents"].values[time, place],
                "surveys": design.constants["rodent_surveys"][time, place],
            }
        )
    return contents
