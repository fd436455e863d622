"""The experiment of Hutchison et al. (2020, section 3): does cross mapping find a known web?"""

import math
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd

import ecoplug as ep
from ecoplug_cross_mapping import doubts
from ecoplug_cross_mapping.embedding import (
    Embedding,
    best_dimension,
    library_sizes,
    simplex_skill,
)
from ecoplug_cross_mapping.inputs import check_whole_numbers, nearly_constant
from ecoplug_cross_mapping.results import Experiment
from ecoplug_cross_mapping.significance import (
    LEVEL,
    fisher_threshold,
    surrogate_p_value,
    surrogate_series,
)

BURN_IN_YEARS = 20
# The runs whose mean forecast skill chooses each species' embedding.
EMBEDDING_RUNS = 5
# The fewest with which a run can reach p = 0.05.
SURROGATES = 19


def ccm_experiment(
    analysis: Any,
    *,
    out: str | os.PathLike[str] | None = None,
    runs: int = 100,
    points: int = 600,
    static_points: int = 3000,
    data: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int = 1,
    force: bool = False,
    progress: bool = False,
) -> Experiment:
    """Simulate a seasonal web many times, and cross map every pair of species in three views.

    Args:
        analysis: As for ``ecoplug.simulate``, which also explains ``data`` and ``set``.
            Its observations, summers, years and seed are not used.
        out: A folder for skill.csv, links.csv, summary.json and report.html.
        runs: The number of simulations.
        points: The length of the series of all seasons, and of the joined summers.
        static_points: The length of the static web's series.
        seed: The same seed gives the same result.
        force: Replace earlier output in ``out``.
    """
    least = {"runs": 1, "points": 48, "static_points": 48, "seed": 0}
    check_whole_numbers(least, runs=runs, points=points, static_points=static_points, seed=seed)

    def simulate(view: str, months: int) -> ep.Simulation:
        own = {"options.view": view, "options.years": [1, BURN_IN_YEARS + math.ceil(months / 12)]}
        unused = dict.fromkeys(["data.observations", "data.summers", "scenarios"])
        changes = {**(set or {}), **own, **unused}
        return ep.simulate(
            analysis, runs=runs, seed=seed, data=data, set=changes, progress=progress
        )

    place = (
        nullcontext() if out is None else ep.output_folder(out, force=force, kind="ccm-experiment")
    )
    with place as folder:
        averaged = simulate("static", static_points)
        # The analysis names the model, so this plugin need not import it.
        calendar = getattr(averaged.model, "calendar", None)
        if calendar is None or not (summer := calendar.summer):
            raise ep.InputError('The experiment needs model = "seasonal-web", with a peak_season.')
        seasonal = simulate("seasons", 12 * math.ceil(points / len(summer))).arrays
        species = [str(name) for name in seasonal["species"].to_numpy()]
        if len(species) < 2:
            raise ep.InputError("The web has one species, so there is no link to find. Add others.")
        monthly = seasonal["biomass"].to_numpy()[:, 12 * BURN_IN_YEARS :]
        static = averaged.arrays["biomass"].to_numpy()[:, 12 * BURN_IN_YEARS :]
        in_summer = calendar.in_summer(np.arange(monthly.shape[1]))
        views = {
            "seasons": (monthly[:, :points], 12),
            "summer": (monthly[:, in_summer][:, :points], len(summer)),
            "static": (static[:, :static_points], 1),
        }
        linked = (seasonal["interaction"] != 0).any(["run", "season"]).to_numpy()
        streams = np.random.default_rng(seed).spawn(len(views))
        curves, links = [], []
        for (view, (series, period)), rng in zip(views.items(), streams, strict=True):
            skill, found = _cross_map_runs(series, period, species, linked, rng)
            curves += [{"view": view, **row} for row in skill]
            links += [{"view": view, **row} for row in found]
        if not curves:
            raise ep.InputError(
                "No run has two series that vary. Give a web that cycles, or noise."
            )
        table = pd.DataFrame(links)
        result = Experiment(pd.DataFrame(curves), table, runs, doubts.of_runs(table, runs))
        if folder is not None:
            from ecoplug_cross_mapping.experiment_report import experiment_report

            ep.write_csv(result.skill, folder / "skill.csv")
            ep.write_csv(result.links, folder / "links.csv")
            ep.write_json({"runs": runs, "warnings": result.warnings}, folder / "summary.json")
            experiment_report(result).write(folder / "report.html")
    doubts.warn(result.warnings)
    return result


def _cross_map_runs(
    series: np.ndarray,
    period: int,
    species: list[str],
    linked: np.ndarray,
    rng: np.random.Generator,
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Rows of the tables skill and links, from series (run, time, species)."""
    valid = np.array([[_is_valid(column) for column in run.T] for run in series])
    count = len(species)

    def embed(who: int) -> Embedding:
        skills = [simplex_skill(run[:, who]) for run in series[valid[:, who]][:EMBEDDING_RUNS]]
        return Embedding(best_dimension(np.mean(skills, axis=0)) if skills else 2)

    def one_run(run: np.ndarray, usable: np.ndarray, rng: np.random.Generator) -> Any:
        skill = np.full((count, count, len(sizes)), np.nan)
        beats = np.zeros((count, count), bool)
        rivals = {
            who: np.column_stack(
                [run[:, who], surrogate_series(run[:, who], period, SURROGATES, rng)]
            )
            for who in np.flatnonzero(usable)
        }
        for source in rivals if len(rivals) > 1 else ():
            targets = [who for who in rivals if who != source]
            columns = np.hstack([rivals[who] for who in targets])
            found = embeddings[source].skill(run[:, source], columns, sizes, 1, rng)
            for target, own in zip(targets, np.hsplit(found, len(targets)), strict=True):
                skill[source, target] = own[:, 0]
                beats[source, target] = surrogate_p_value(own[-1]) <= LEVEL
        return skill, beats

    # The compiled search releases the interpreter's lock, and each run has its own generator.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        embeddings = list(pool.map(embed, range(count)))
        widest = max(embedding.dimension for embedding in embeddings)
        sizes = library_sizes(widest, series.shape[1] - widest + 1)
        results = list(pool.map(one_run, series, valid, rng.spawn(len(series))))
    skills, beats = (np.array(part) for part in zip(*results, strict=True))

    curves, links, threshold = [], [], fisher_threshold(sizes[-1])
    for source, target in np.argwhere(~np.eye(count, dtype=bool)):
        kept = valid[:, source] & valid[:, target]
        curve = skills[kept, source, target].mean(axis=0) if kept.any() else np.full(2, np.nan)
        pair = {"source": species[source], "target": species[target]}
        if kept.any():
            curves += [
                {**pair, "library_size": size, "skill": value}
                for size, value in zip(sizes, curve, strict=True)
            ]
        links.append(
            {
                "cause": species[target],
                "effect": species[source],
                "true": bool(linked[source, target]),
                "inferred": bool(curve[-1] > max(threshold, curve[0])),
                "skill": curve[-1],
                "gain": curve[-1] - curve[0],
                "fisher_threshold": threshold,
                "beats_surrogates": beats[kept, source, target].mean() if kept.any() else np.nan,
                "valid_runs": int(kept.sum()),
                "embedding": embeddings[source].dimension,
            }
        )
    return curves, links


def _is_valid(series: np.ndarray) -> bool:
    return bool(np.isfinite(series).all()) and not nearly_constant(series)
