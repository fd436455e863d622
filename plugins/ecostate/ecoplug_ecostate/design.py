"""From the tables and options to the design: which parameters exist, and where they start."""

from __future__ import annotations

from typing import Any

import numpy as np

import ecoplug as ep
from ecoplug_ecostate.equilibrium import trace
from ecoplug_ecostate.fishery import Fishery, read_fishery
from ecoplug_ecostate.options import Options
from ecoplug_ecostate.scale import check_balance, constants_of, set_scale, stable_substeps
from ecoplug_ecostate.surveys import Surveys, read_surveys
from ecoplug_ecostate.web import Web, read_web

# The paper's values.
MEASUREMENT_SD = 0.1
VULNERABILITY = 2.0
PRODUCER_VULNERABILITY = 91.0


def prepare(options: Options, tables: ep.Tables) -> ep.Design:
    timed = [name for name in ("biomass", "catch", "fishing_rate") if name in tables]
    timeline = tables.timeline(*timed, yearly=True, dynamic=True)
    given = read_web(tables, options.taxa, options.rescale_diet)
    surveys = read_surveys(
        tables,
        timeline,
        given,
        taxon_of=options.surveys,
        absolute=options.absolute,
        zeros=options.zeros,
    )
    fishery = read_fishery(tables, timeline, given, options.fill)
    web = set_scale(given, surveys.absolute_levels(len(given.taxa)), options.efficiency)
    equilibrium = check_balance(web, np.isnan(given.biomass) & np.isfinite(web.biomass), tables)
    biomass = equilibrium["equilibrium_biomass"]

    parts = _Parts(web)
    parts.constants["substeps"] = options.substeps or stable_substeps(web, equilibrium)
    parts.add_taxa(web, surveys, options)
    parts.add_links(web, options.vulnerability_by == "link")
    parts.add_tracers(web, options)
    parts.add_process_error(web, surveys, options)
    parts.add_surveys(surveys, biomass)
    if fishery is not None:
        likely = np.tile(biomass, (len(timeline), 1))
        likely[:, surveys.taxon] *= surveys.trend
        parts.add_fishery(fishery, web, likely)
    return ep.Design(timeline=timeline, **vars(parts))


class _Parts:
    """The mappings of a design, filled a topic at a time."""

    def __init__(self, web: Web) -> None:
        self.observed: dict[str, Any] = {}
        self.coords: dict[str, list[str]] = {"taxon": web.taxa}
        self.constants: dict[str, Any] = constants_of(web)
        self.settings: dict[str, ep.Setting] = {}

    def add_taxa(self, web: Web, surveys: Surveys, options: Options) -> None:
        given, living = np.isfinite(web.biomass), web.kind != "detritus"
        is_measured = np.isin(np.arange(len(given)), surveys.taxon[surveys.absolute])
        self.settings |= {
            "equilibrium_biomass": ep.Setting(
                exists=given,
                fixed=np.where(is_measured, np.nan, web.biomass),
                **_around(web.biomass, 1.5),
            ),
            "efficiency": ep.Setting(exists=~given, fixed=web.efficiency, start=web.efficiency),
            "initial_ratio": ep.Setting(fixed=1.0, start=1.0),
            "residual_mortality": ep.Setting(exists=living),
            "export_rate": ep.Setting(exists=~living),
        }
        chosen = options.estimate_rates
        free = web.mask(web.taxa if chosen == "all" else chosen, "options.estimate_rates")
        for name, values in (("production", web.production), ("consumption", web.consumption)):
            exists = values > 0
            centres = np.log(np.where(exists, values, 1))
            self.settings[name] = ep.Setting(
                exists=exists,
                fixed=np.where(free, np.nan, values),
                prior=[f"LogNormal({c:.12g}, {options.rate_prior_sd:.12g})" for c in centres],
                penalised=True,
                **_around(values, np.exp(options.rate_prior_sd)),
            )

    def add_links(self, web: Web, by_link: bool) -> None:
        is_producer, (prey, predator) = web.kind == "producer", web.links
        self.constants["outside"] = web.imported + is_producer
        self.settings["producer_vulnerability"] = ep.Setting(
            exists=is_producer,
            fixed=PRODUCER_VULNERABILITY,
            **_around(np.array(PRODUCER_VULNERABILITY), 2),
        )
        if not prey.size:
            return
        consumers, consumer = np.unique(predator, return_inverse=True)
        self.coords["link"] = web.link_labels
        self.coords["feeding"] = web.link_labels if by_link else web.names(consumers)
        feeding = np.arange(len(prey)) if by_link else consumer
        # Each cell's place in `vulnerability`, or -1. The last row is for imports.
        places = np.full((len(web.taxa) + 1, len(web.taxa)), -1)
        places[prey if by_link else -1, predator] = feeding
        self.constants |= {
            "link_prey": prey,
            "link_predator": predator,
            "link_share": np.vstack([web.diet, web.imported])[prey, predator],
            "link_feeding": feeding,
            "taxon_feeding": places[-1],
        }
        if by_link:
            self.constants["cell_feeding"] = places[:-1]
        self.settings |= {
            "vulnerability": ep.Setting(fixed=VULNERABILITY, start=VULNERABILITY),
            "mortality_by_predator": ep.Setting(exists=prey < len(web.taxa)),
        }

    def add_tracers(self, web: Web, options: Options) -> None:
        tracers = options.tracers or {"producers": tuple(web.names(web.kind == "producer"))}
        sources = [web.mask(taxa, f"options.tracers.{name}") for name, taxa in tracers.items()]
        self.coords["tracer"] = list(tracers)
        self.constants["traced_level"] = trace(web.diet, np.ones(len(web.taxa))).round(12)
        self.constants["traced_share"] = (
            np.array([trace(web.diet * ~source, source.astype(float)) for source in sources])
            .clip(0, 1)
            .round(12)
        )

    def add_process_error(self, web: Web, surveys: Surveys, options: Options) -> None:
        chosen = options.process_error
        if chosen == "surveyed":
            varies = np.isin(np.arange(len(web.taxa)), surveys.taxon)
        else:
            varies = web.mask(web.taxa if chosen == "all" else chosen, "options.process_error")
        self.settings["process_sd"] = ep.Setting(exists=varies, start=0.2)
        if varies.any():
            self.coords["varying"] = web.names(varies)
            self.constants["varying"] = np.eye(len(varies))[varies]

    def add_surveys(self, surveys: Surveys, biomass: np.ndarray) -> None:
        self.observed["biomass"] = surveys.observed
        self.coords["series"] = surveys.labels
        self.constants |= {"surveyed": surveys.taxon, "known_variance": surveys.known_variance}
        has_errors = surveys.known_variance.any(axis=0)
        ratio = np.nan_to_num(surveys.level / biomass[surveys.taxon], nan=1.0)
        self.settings |= {
            "catchability": ep.Setting(
                fixed=np.where(surveys.absolute, 1.0, np.nan), **_around(ratio, 2)
            ),
            "survey_sd": ep.Setting(
                fixed=np.where(has_errors, 0.0, MEASUREMENT_SD), start=MEASUREMENT_SD
            ),
        }

    def add_fishery(self, fishery: Fishery, web: Web, biomass: np.ndarray) -> None:
        self.coords["fleet"] = fishery.fleets
        self.constants["selectivity"] = fishery.selectivity
        self.constants["fished"] = np.eye(len(web.taxa))[fishery.fished]
        if fishery.has_named_fleets:
            self.coords["fished"] = web.names(fishery.fished)
        if fishery.observed is not None:
            self.observed["catch"] = fishery.observed
            self.coords["caught"] = web.names(fishery.caught)
            self.constants["caught"] = np.searchsorted(fishery.fished, fishery.caught)
        after_start = (np.arange(len(fishery.rate)) > 0)[:, None]
        self.settings |= {
            "fishing_rate": ep.Setting(
                exists=after_start,
                fixed=fishery.rate,
                **_around(fishery.first_guess(biomass), 1.25),
            ),
            "catch_sd": ep.Setting(fixed=MEASUREMENT_SD, start=MEASUREMENT_SD),
            "catch": ep.Setting(exists=after_start),
            "taxon_catch": ep.Setting(exists=after_start),
            "fishing_mortality": ep.Setting(exists=after_start & fishery.selectivity.any(axis=1)),
        }


def _around(values: np.ndarray, factor: float) -> dict[str, Any]:
    return {"start": values, "plausible": (values / factor, values * factor)}
