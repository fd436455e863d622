"""The verb ``ccm``."""

import logging
import os
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import attrs
import pandas as pd

import ecoplug as ep
from ecoplug_cross_mapping import doubts, inputs
from ecoplug_cross_mapping.inference import Settings, cross_map
from ecoplug_cross_mapping.results import CrossMap

logger = logging.getLogger("ecoplug.ccm")

_TABLE = ep.SeriesTable("table", "The series to cross map.")
_LEAST = {
    "embedding": 1,
    "lag": 1,
    "exclusion_radius": 0,
    "library_sizes": 4,
    "libraries": 1,
    "surrogates": 0,
    "period": 1,
    "months": 1,
    "seed": 0,
}


def ccm(
    table: str | os.PathLike[str] | pd.DataFrame | ep.Source,
    *,
    out: str | os.PathLike[str] | None = None,
    columns: Sequence[str] | None = None,
    embedding: int | None = None,
    lag: int = 1,
    exclusion_radius: int = 0,
    library_sizes: Sequence[int] | None = None,
    libraries: int = 100,
    surrogates: int = 199,
    period: int | None = None,
    months: Sequence[int] | None = None,
    seed: int = 1,
    force: bool = False,
) -> CrossMap:
    """Infer which series drive which, by convergent cross mapping.

    Args:
        table: Yearly or monthly series, long or wide.
        out: A folder for skill.csv, links.csv, simplex.csv, summary.json and report.html.
        columns: The series to use; by default, all.
        embedding: The length of a lag vector; by default each series' best by simplex projection.
        lag: The steps between the values of a lag vector.
        exclusion_radius: Times this close to each other are never neighbours.
        library_sizes: By default, ten from a small library to all points.
        libraries: The random libraries averaged at each size.
        surrogates: The surrogate series of each kind; 0 leaves only Fisher's test.
        period: The steps in one seasonal cycle; by default, those in a year.
        months: Keep only these months of each year, and join them end to end.
        seed: The same seed gives the same result.
        force: Replace earlier output in ``out``.
    """
    inputs.check_whole_numbers(
        _LEAST,
        embedding=embedding,
        lag=lag,
        exclusion_radius=exclusion_radius,
        library_sizes=library_sizes,
        libraries=libraries,
        surrogates=surrogates,
        period=period,
        months=months,
        seed=seed,
    )
    sizes = None if library_sizes is None else tuple(sorted(set(library_sizes)))
    if sizes is not None and len(sizes) < 2:
        raise ep.InputError("library_sizes: give two or more, so that skill can be seen to rise.")
    if 0 < surrogates < 19:
        raise ep.InputError(
            f"{surrogates} surrogates can never reach p = 0.05. Give 19 or more, or 0."
        )
    values, source, per_year, notes, of_table = _read(table, columns, months)
    inputs.check_series(values, source)
    settings = Settings(sizes, libraries, surrogates, period or per_year, seed)
    if surrogates and len(values) < 3 * settings.period:
        raise ep.InputError(
            f"{source}: {len(values)} steps are under three cycles of {settings.period}, too few "
            "to find the season. Give a longer table, or --period 1 if it has no season."
        )
    reach = ((embedding or 1) - 1) * lag
    if max(reach, lag) >= len(values):
        raise ep.InputError(f"{source} has only {len(values)} steps. Lower --embedding or --lag.")

    with nullcontext() if out is None else ep.output_folder(out, force=force, kind="ccm") as folder:
        embeddings, simplex = inputs.choose_embeddings(
            values, source, embedding, lag, exclusion_radius
        )
        inputs.check_pairs(values, source, embeddings, sizes)
        if gaps := int(values.isna().sum().sum()):
            notes.append(f"{source} has {gaps} gaps. No lag vector spans one.")
        for note in notes:
            logger.info(note)
        skill, links = cross_map(values, embeddings, settings)
        dimensions = {name: chosen.dimension for name, chosen in embeddings.items()}
        warnings = (*of_table, *doubts.of_links(values, links, settings))
        result = CrossMap(skill, links, simplex, dimensions, tuple(notes), warnings)
        if folder is not None:
            _write(result, settings, source, folder)
    doubts.warn(result.warnings)
    return result


def _read(
    table: str | os.PathLike[str] | pd.DataFrame | ep.Source,
    columns: Sequence[str] | None,
    months: Sequence[int] | None,
) -> tuple[pd.DataFrame, str, int, list[str], tuple[str, ...]]:
    """Return the grid of values, its name, its steps in a year, and the notes and warnings."""
    if not isinstance(table, ep.Source):
        table = (
            ep.Source(frame=table) if isinstance(table, pd.DataFrame) else ep.Source(Path(table))
        )
    reading = _TABLE.read(table if columns is None else attrs.evolve(table, series=columns))
    values, per_year, notes = reading.content.values, reading.content.per_year, [*reading.notes]
    if months is None:
        return values, reading.source, per_year, notes, reading.warnings
    if per_year != 12:
        raise ep.InputError(f"{reading.source} is yearly, so it has no months. Leave out --months.")
    if not len(months) or max(months) > 12:
        raise ep.InputError(f"months is {list(months)}. Give months from 1 to 12, such as 6,7.")
    kept = sorted(set(months))
    notes.append(f"Only the months {', '.join(map(str, kept))} are used, joined end to end.")
    return inputs.join_months(values, kept), reading.source, len(kept), notes, reading.warnings


def _write(result: CrossMap, settings: Settings, source: str, folder: Path) -> None:
    from ecoplug_cross_mapping.report import cross_map_report

    ep.write_csv(result.skill, folder / "skill.csv")
    ep.write_csv(result.links, folder / "links.csv")
    if len(result.simplex):
        ep.write_csv(result.simplex, folder / "simplex.csv")
    summary = {"embeddings": result.embeddings, "notes": result.notes, "warnings": result.warnings}
    ep.write_json(summary, folder / "summary.json")
    cross_map_report(result, settings, source).write(folder / "report.html")
