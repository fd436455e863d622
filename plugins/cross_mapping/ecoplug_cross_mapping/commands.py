"""The commands ``ccm`` and ``ccm-experiment``."""

from pathlib import Path
from typing import Annotated

import typer

import ecoplug as ep


def ccm(
    table: Annotated[Path, typer.Argument(help="Yearly or monthly series, long or wide.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    columns: Annotated[
        str | None, typer.Option(metavar="A,B", help="The series to use; by default, all.")
    ] = None,
    embedding: Annotated[
        int | None,
        typer.Option(
            metavar="E", help="Length of a lag vector; by default, by simplex projection."
        ),
    ] = None,
    lag: Annotated[int, typer.Option(help="Steps between the values of a lag vector.")] = 1,
    exclusion_radius: Annotated[
        int, typer.Option(help="Times this close to each other are never neighbours.")
    ] = 0,
    library_sizes: Annotated[
        str | None, typer.Option(metavar="10,50", help="By default, ten sizes up to all points.")
    ] = None,
    libraries: Annotated[int, typer.Option(help="Random libraries averaged at each size.")] = 100,
    surrogates: Annotated[
        int, typer.Option(help="Surrogate series of each kind; 0 leaves only Fisher's test.")
    ] = 199,
    period: Annotated[
        int | None, typer.Option(help="Steps in one seasonal cycle; by default, those in a year.")
    ] = None,
    months: Annotated[
        str | None, typer.Option(metavar="6,7", help="Keep only these months, joined end to end.")
    ] = None,
    missing: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A code for no data, such as -999.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The decimal mark, if it is in doubt.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier output.")] = False,
) -> None:
    """Infer which series drive which, by convergent cross mapping."""
    from ecoplug_cross_mapping import verb

    result = verb.ccm(
        ep.Source(table, missing=missing or (), decimal=decimal),
        out=out,
        columns=None if columns is None else [name.strip() for name in columns.split(",")],
        embedding=embedding,
        lag=lag,
        exclusion_radius=exclusion_radius,
        library_sizes=_whole_numbers("--library-sizes", library_sizes),
        libraries=libraries,
        surrogates=surrogates,
        period=period,
        months=_whole_numbers("--months", months),
        seed=seed,
        force=force,
    )
    inferred = result.links[result.links["inferred"]]
    for link in inferred.itertuples():
        typer.echo(f"{link.cause} drives {link.effect} (skill {link.skill:.2f})")
    typer.echo(f"Inferred {len(inferred)} of {len(result.links)} possible links.")
    typer.echo(f"\nWrote {out}. Open {out / 'report.html'} in a browser.")


def _whole_numbers(option: str, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise ep.InputError(
            f"{option} is {text!r}. Give whole numbers with commas between."
        ) from None


def ccm_experiment(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An analysis of seasonal-web.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    runs: Annotated[int, typer.Option(help="The number of simulations.")] = 100,
    points: Annotated[
        int, typer.Option(help="Length of the series of all seasons, and of the joined summers.")
    ] = 600,
    static_points: Annotated[int, typer.Option(help="Length of the static web's series.")] = 3000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 1,
    data: Annotated[
        list[str] | None, typer.Option(metavar="TABLE=PATH", help="Use this file for a table.")
    ] = None,
    set: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Replace an entry of the file.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier output.")] = False,
) -> None:
    """Cross map simulations of a known seasonal web, and set inferred links beside true ones."""
    from ecoplug_cross_mapping import experiment, experiment_report

    result = experiment.ccm_experiment(
        file,
        out=out,
        runs=runs,
        points=points,
        static_points=static_points,
        seed=seed,
        force=force,
        progress=True,
        **ep.parse_overrides(data, set),
    )
    typer.echo(experiment_report.scorecard(result.links).to_string(index=False))
    typer.echo(f"\nWrote {out}. Open {out / 'report.html'} in a browser.")
