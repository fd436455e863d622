"""From the tables and options to the Gompertz model's design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import ecoplug as ep
from ecoplug_gompertz.options import Options

_UNSTANDARDISED_START = {"prior": "Normal(typical_level, initial_sd)", "estimated": "Cauchy(0, 10)"}
_ALREADY_LOGGED = "If the values are logarithms or anomalies already, set options.log = false."


def prepare(options: Options, tables: ep.Tables) -> ep.Design:
    timeline = tables.timeline("observations")
    if options.initial == "estimated":
        timeline = attrs.evolve(timeline, first=timeline.first - 1)
    series = _series(options, tables, timeline)
    labels = list(series.values.columns)
    species, state_of_series = _states(options.states, labels)
    first_series = np.array([np.flatnonzero(state_of_series == i)[0] for i in range(len(species))])

    shift = tables.shift(options.zeros) if options.log else 0.0
    logged = series.values.apply(ep.Scaling(log=options.log, shift=shift).forward)
    mean, spread = tables.standardise("observations", logged, strict=options.standardise)
    centre, scale = np.zeros(len(species)), np.ones(len(species))
    if options.standardise:
        centre, scale = mean[first_series], spread[first_series]
    # Series of one state share its constants, so that they differ by an offset alone.
    scaling = ep.Scaling(options.log, shift, centre[state_of_series], scale[state_of_series])
    level, size = (mean - scaling.centre) / scaling.scale, spread / scaling.scale

    standard_error, error_settings = _observation_errors(options, tables, series, scaling, size)
    settings = _dynamics(options, species, level[first_series], size[first_series]) | error_settings
    later = ~np.isin(np.arange(len(labels)), first_series)
    settings["offset"] = ep.Setting(
        exists=later, start=level - level[first_series][state_of_series]
    )
    design = ep.Design(
        timeline=timeline,
        coords={"species": species, "source": species, "series": labels},
        observed={
            "observations": ep.Observed(
                series.values, ("time", "series"), scaling=scaling, series=series
            )
        },
        constants={
            "centre": centre,
            "scale": scale,
            "state_of_series": state_of_series,
            "standard_error": standard_error,
            "typical_level": level[first_series],
            "initial_sd": 3 * np.maximum(size[first_series], 1),
        },
        settings=settings,
    )
    design = _with_covariates(options, tables, design, size[first_series])
    if options.standardise or "standardise" in options.covariate_scaling.values():
        return design
    one_scale = [
        q.name for q in options.quantities if q.name.endswith(("_unscaled", "standardised"))
    ]
    hidden = dict.fromkeys(one_scale, ep.Setting(exists=False))
    return attrs.evolve(design, settings={**design.settings, **hidden})


def _series(options: Options, tables: ep.Tables, timeline: ep.Timeline) -> ep.TimeSeries:
    chosen = tables.timeline("observations")  # the step before it is never observed
    series = tables.series(
        "observations",
        chosen,
        positive=options.log,
        zeros=options.zeros,
        complete=True,
        if_negative=_ALREADY_LOGGED,
    )
    errors = None if series.errors is None else series.errors.reindex(timeline.steps)
    return attrs.evolve(series, values=series.values.reindex(timeline.steps), errors=errors)


def _states(groups: Mapping[str, Sequence[str]], labels: list[str]) -> tuple[list[str], np.ndarray]:
    """The names of the states, and the state that each series observes."""
    owners: dict[int, str] = {}
    for name, members in groups.items():
        for i in ep.match_labels(members, labels, where=f"options.states.{name}", kind="series"):
            if owners.setdefault(i, name) != name:
                raise ep.InputError(f"options.states lists {labels[i]!r} twice. Give it one state.")
    names = [owners.get(i, label) for i, label in enumerate(labels)]
    species = list(dict.fromkeys(names))
    return species, np.array([species.index(name) for name in names])


def _interactions(chosen: Mapping[str, Sequence[str]], species: Sequence[str]) -> np.ndarray:
    """A mask (species, source) from the option that lists which species affect each."""
    mask, where = np.zeros((len(species), len(species)), bool), "options.interactions"
    rows = ep.match_labels(list(chosen), species, where=where, kind="species")
    for row, (name, listed) in zip(rows, chosen.items(), strict=True):
        mask[row, ep.match_labels(listed, species, where=f"{where}.{name}", kind="species")] = True
    return mask


def _dynamics(
    options: Options, species: list[str], level: np.ndarray, size: np.ndarray
) -> dict[str, ep.Setting]:
    own = np.eye(len(species), dtype=bool)
    if isinstance(options.interactions, str):
        links = own | (options.interactions == "all")
    else:
        links = own | _interactions(options.interactions, species)
    walk = options.interactions == "none"
    stability = dict.fromkeys(
        ("leading_eigenvalue", "return_rate", "reactivity"), ep.Setting(exists=not walk)
    )
    return stability | {
        "intercept": ep.Setting(exists=options.intercept, start=0 if walk else level / 2),
        "interaction": ep.Setting(
            exists=links,
            fixed=np.where(own & walk, 1, np.nan),
            plausible=(np.where(own, 0.2, -0.3), np.where(own, 0.8, 0.3)),
        ),
        "interaction_unscaled": ep.Setting(exists=links & (not walk)),
        "process_sd": ep.Setting(plausible=(0.3 * size, 0.8 * size)),
        "process_correlation": ep.Setting(exists=options.process_error == "correlated"),
        "initial_state": ep.Setting(
            random=options.initial == "prior",
            prior=None if options.standardise else _UNSTANDARDISED_START[options.initial],
            plausible=(level - size, level + size),
        ),
    }


def _observation_errors(
    options: Options,
    tables: ep.Tables,
    series: ep.TimeSeries,
    scaling: ep.Scaling,
    size: np.ndarray,
) -> tuple[np.ndarray, dict[str, ep.Setting]]:
    """Known errors on the model's scale (1 where there are none), and the error parameters."""
    choice = options.observation_error
    errors = tables.known_errors(series, scaling, choice)
    known = ~np.isnan(errors).all(axis=0)
    fixed = 0.0 if choice == "none" else choice if isinstance(choice, float) else np.nan
    if fixed < 0:
        raise ep.InputError(f"options.observation_error = {choice} is negative. Give 0 or more.")
    has_sd = ~known & (choice != "none")
    return np.nan_to_num(errors, nan=1.0), {
        "observation_sd": ep.Setting(
            exists=has_sd, fixed=np.where(known, 1, fixed), plausible=(0.15 * size, 0.5 * size)
        ),
        "observation_sd_unscaled": ep.Setting(exists=has_sd),
        "error_factor": ep.Setting(exists=known, fixed=np.where(known, np.nan, 1)),
    }


def _with_covariates(
    options: Options, tables: ep.Tables, design: ep.Design, size: np.ndarray
) -> ep.Design:
    covariates = ep.Covariates.read(
        tables,
        tables["covariates"] if "covariates" in tables else None,  # noqa: SIM401
        design,
        "species",
        effects=options.effects,
        lag=options.lag,
        scaling=options.covariate_scaling,
        standardise=options.standardise,
    )
    if covariates is None:
        return design
    species, links = design.coords["species"], covariates.links
    by_response = covariates.scaling == "response"
    scale = np.where(by_response, design.constants["scale"][:, None], covariates.scale)
    typical = 0.5 * size[:, None] * scale / covariates.sd
    pathways = np.asarray(design.settings["interaction"].exists) & ~np.eye(len(species), dtype=bool)
    reach = np.linalg.matrix_power(pathways | np.eye(len(species), dtype=bool), len(species))
    exists = {
        "direct_effect": links,
        "indirect_effect": pathways @ links,
        "long_run_effect": reach @ links & (options.interactions != "none"),
    }
    settings = {
        name + suffix: ep.Setting(exists=mask)
        for name, mask in exists.items()
        for suffix in ("", "_unscaled")
    }
    settings["covariate_effect"] = ep.Setting(
        exists=links,
        plausible=(np.where(by_response, -1.3, -typical), np.where(by_response, -0.7, typical)),
    )
    spread = covariates.sd if options.standardise else covariates.scale
    constants = {"covariate_scale": scale, "covariate_sd": spread}
    return covariates.add_to(design, constants=constants, settings=settings)
