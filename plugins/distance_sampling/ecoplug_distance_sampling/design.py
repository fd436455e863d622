"""From the tables and options to the distance-sampling model's design."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_distance_sampling import covariates, records
from ecoplug_distance_sampling.options import Options
from ecoplug_distance_sampling.parameters import PARAMETERS
from ecoplug_distance_sampling.survey import EVERYWHERE, Survey, read

_METRES = {"cm": 0.01, "m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344, "nmi": 1852.0}
_SQUARE_METRES = {
    "m2": 1.0,
    "ha": 1e4,
    "km2": 1e6,
    "acre": 4046.8564224,
    "mi2": 1609.344**2,
    "nmi2": 1852.0**2,
}
_CURVE_POINTS = 21
# Surveys behind each random effect, from which the data tell more about it than its spread does.
_WELL_KNOWN = 50
# A standard deviation among fewer years, regions or lines is estimated only on request.
_FEWEST_LEVELS = 3


def prepare(options: Options, tables: ep.Tables) -> ep.Design:
    survey = read(options, tables)
    detections = survey.detections
    to_area = (
        _METRES[options.distance_unit]
        * _METRES[options.effort_unit]
        / _SQUARE_METRES[options.area_unit]
    )
    _warn_of_an_edge(options, tables, detections["distance"].to_numpy())
    distance, log_density = _typical(options, tables, survey, to_area)
    curve = np.linspace(0, options.truncation or float(f"{4 * distance:.2g}"), _CURVE_POINTS)
    design = ep.Design(
        timeline=survey.timeline,
        coords={
            "line": list(survey.lines["line"]),
            "region": survey.regions,
            "distance": [f"{point:.6g}" for point in curve],
        },
        observed={"counts": ep.Observed(survey.counts, ("time", "line"))},
        constants={
            "effort": survey.effort,
            "counts_groups": survey.counts_groups,
            "area_of_unit_strip": to_area,
            "region_of_line": survey.region_of_line,
            "reference_log_density": log_density,
            "curve_distances": curve,
            **({"truncation": options.truncation} if options.truncation else {}),
            **_weights(tables, survey),
        },
    )
    values = {"distances": detections["distance"]}
    if "size" in detections and not (len(detections) and (detections["size"] == 1).all()):
        values = {"sizes": detections["size"], **values}
    design = records.with_detections(
        design, detections["time"], detections["line"], values, pad=survey.counts_groups
    )
    design = _with_drivers(options, tables, survey, _with_left_out(design, survey))
    parts = _parts(options, survey, design)
    if "stratum_density" in parts:
        stratified = options.density_by is None or "region" in options.density_by
        design = attrs.evolve(
            design,
            coords={**design.coords, "stratum": survey.regions if stratified else [EVERYWHERE]},
            constants={**design.constants, "stratum_of_line": survey.region_of_line * stratified},
        )
    return attrs.evolve(design, settings=_settings(parts, survey, design, distance, log_density))


def _warn_of_an_edge(options: Options, tables: ep.Tables, distances: np.ndarray) -> None:
    """Distances that stop short, where a half-normal curve expects more, were cut off in the field.

    A hazard-rate curve can itself fall that steeply.
    """
    if options.detection != "half-normal" or not (distances > 0).any():
        return
    width, largest = math.sqrt(2 * np.mean(distances**2)), distances.max()
    within = math.erf(largest / width) / math.erf((options.truncation or math.inf) / width)
    if within < 0.99 and within ** len(distances) < 0.03:
        tables.warn(
            f"No distance is above {largest:g} {options.distance_unit}, where the detection curve "
            f"expects about {len(distances) * (1 / within - 1):.0f} more. If observers recorded "
            "only within a strip, density is too high: set options.truncation to its half-width."
        )


def _with_left_out(design: ep.Design, survey: Survey) -> ep.Design:
    observed = {}
    for name, one in design.observed.items():
        given = survey.given[0 if name == "counts" else 1]
        observed[name] = attrs.evolve(one, left_out=given - int((~np.isnan(one.values)).sum()))
    return attrs.evolve(design, observed=observed)


def _typical(
    options: Options, tables: ep.Tables, survey: Survey, to_area: float
) -> tuple[float, float]:
    """The mean distance and a crude log density, which centre priors whatever the units."""
    import pandas as pd

    distances = survey.detections.set_index("year")[["distance"]]
    (distance,), _ = tables.standardise("detections", distances, strict=False)
    distance = distance or (options.truncation or 100 / _METRES[options.distance_unit]) / 2
    walked = np.where(np.isnan(survey.counts), 0, survey.effort).sum(axis=1)
    covered = math.pi * distance * to_area * np.where(walked > 0, walked, np.nan)
    crude = np.log((np.nansum(survey.counts, axis=1) + 0.5) / covered)
    frame = pd.DataFrame({"log_density": crude}, survey.timeline.steps)
    (log_density,), _ = tables.standardise("reference", frame, strict=False)
    return float(distance), float(log_density)


def _weights(tables: ep.Tables, survey: Survey) -> dict[str, Any]:
    """Lines count by their mean length; regions by their area, or else by their lines."""
    region, years = survey.region_of_line, (survey.effort > 0).sum(axis=0)
    length = survey.effort.sum(axis=0) / np.maximum(years, 1)
    total = np.bincount(region, length)
    if not total.all():
        raise ep.InputError(
            f"{survey.lines.attrs['source']}: no line of region {survey.regions[total.argmin()]!r} "
            "was surveyed in the years used. Remove its rows, or choose other years."
        )
    weights = {"line_weight": length / total[region], "region_weight": total / total.sum()}
    if "area" not in survey.lines:
        return weights
    areas = survey.lines.groupby("region", sort=False)["area"].first().to_numpy()
    if not areas.all():
        tables.note(
            "A region has the area 0, so regions count by effort, and there is no abundance."
        )
        return weights
    return weights | {"region_weight": areas / areas.sum(), "total_area": areas.sum()}


def _with_drivers(
    options: Options, tables: ep.Tables, survey: Survey, design: ep.Design
) -> ep.Design:
    given = [name for name in ("climate", "harvest", "rodents") if name in tables]
    if given and len(design.timeline) == 1:
        raise ep.InputError(
            f"[data] has {' and '.join(given)}, for changes between years, but the survey has one "
            "year. Remove them, or add years."
        )
    if "county_harvest" in tables and "harvest" not in given:
        raise ep.InputError("county_harvest only fills gaps in harvest. Add that table to [data].")
    if options.rodent_model == "autoregressive" and (
        "rodents" not in given or len(design.timeline) < 5
    ):
        raise ep.InputError(
            'options.rodent_model = "autoregressive" needs the table rodents and at least 5 years. '
            "Add them, or remove the option."
        )
    if "climate" in given:
        design = covariates.with_climate(design, tables, survey)
    if "harvest" in given:
        design = covariates.with_harvest(design, tables, survey, options.harvest_shift)
    return covariates.with_rodents(design, tables, survey) if "rodents" in given else design


def _parts(options: Options, survey: Survey, design: ep.Design) -> set[str]:
    """The parameters that the options and the tables switch on, less standard deviations."""
    dynamic, sized = len(design.timeline) > 1, "sizes" in design.observed
    levels = {
        "year": len(design.timeline),
        "region": len(survey.regions),
        "line": len(survey.lines),
    }
    lacks = {name: "" if count > 1 else f"more than one {name}" for name, count in levels.items()}
    few = {name for name, count in levels.items() if count < _FEWEST_LEVELS}

    def chosen(option: str, needs: Mapping[str, str]) -> list[str]:
        """``needs`` holds, for each term, what the data lack for it."""
        asked = getattr(options, option)
        if asked is None:
            return [t for t in needs if dynamic and not needs[t] and not few & set(t.split("-"))]
        if faults := [
            f"options.{option} has {term!r}, which needs {needs[term]}. Remove it from the list."
            for term in asked
            if needs[term]
        ]:
            raise ep.InputError(*faults)
        return list(asked)

    placed = {
        name: lacks[name] or ("" if name in survey.located else f"a column {name} in detections")
        for name in ("region", "line")
    }
    no_sizes = "" if sized else "a column size, with some groups above 1"
    parts = {"detection_scale"}
    for term in chosen("detection_by", {"size": no_sizes, **placed}):
        parts.add("detection_size_effect" if term == "size" else f"detection_{term}")
    crossed = {f"{name}-year": lack or lacks["year"] for name, lack in placed.items()}
    needs = {"year": lacks["year"], **placed, **crossed}
    for term in chosen("group_size_by", {term: no_sizes or lack for term, lack in needs.items()}):
        parts.add("size_" + term.replace("-", "_"))
    parts |= {"group_size"} if sized else set()
    if options.count_distribution == "negative-binomial" or (
        dynamic and not options.count_distribution
    ):
        parts.add("overdispersion")
    density_by = chosen("density_by", lacks)
    parts |= {"initial_line"} if "line" in density_by else set()

    no_gradient = "" if "gradient" in design.coords else "a climate that differs among lines"
    no_rodents = "" if "rodents" in design.observed else "the table rodents"
    for term in chosen(
        "interactions", {"climate": no_gradient, "rodents": no_gradient or no_rodents}
    ):
        parts.add(term.removesuffix("s") + "_interaction")
    if not dynamic:
        return parts | {"stratum_density"}
    parts |= {"initial_log_density", "growth", "density_dependence"}
    parts |= {f"growth_{term}" for term in density_by}
    parts |= {f"{name}_effect" for name in design.drivers}
    parts |= set() if no_gradient else {"gradient_effect"}
    return parts if no_rodents else parts | _rodent_parts(options, design)


def _rodent_parts(options: Options, design: ep.Design) -> set[str]:
    own, regional = {"rodent_median", "rodent_year"}, {"rodent_place", "rodent_place_year"}
    if options.rodent_model == "autoregressive":
        own = {f"cycle_{term}" for term in ("first", "second", "later", "carry", "lag1", "lag2")}
        regional = {f"{name}_place" for name in own}
    own |= regional if len(design.coords["rodent_region"]) > 1 else set()
    return own | {"rodent_effect", "rodent_lag_effect", "rodent_ceiling"}


def _settings(
    parts: set[str], survey: Survey, design: ep.Design, distance: float, log_density: float
) -> dict[str, ep.Setting]:
    surveys = (survey.effort > 0).sum()
    settings = {p.name: ep.Setting(exists=p.name.removesuffix("_sd") in parts) for p in PARAMETERS}
    for parameter in PARAMETERS:
        if parameter.random and parameter.name in parts:
            well_known = surveys >= _WELL_KNOWN * math.prod(design.shape(parameter.dims))
            settings[parameter.name] = ep.Setting(centred=bool(well_known))
    density = math.exp(log_density)
    changes: dict[str, dict[str, Any]] = {
        "growth_year": {"exists": np.arange(len(design.timeline)) > 0},
        "detection_scale": {
            "prior": f"LogNormal({math.log(distance):.1f}, 2)",
            "plausible": (0.9 * distance, 1.6 * distance),
        },
        "stratum_density": {
            "prior": f"LogNormal({log_density:.1f}, 3)",
            "plausible": (0.6 * density, 1.6 * density),
        },
        "initial_log_density": {"plausible": (log_density - 0.5, log_density + 0.5)},
    }
    for name in parts & set(changes):
        settings[name] = attrs.evolve(settings[name], **changes[name])
    hidden = ["cycle_before"]
    if "stratum_density" in parts:
        hidden += ["yearly_density", "yearly_abundance"]
    return settings | dict.fromkeys(hidden, ep.Setting(exists=False))
