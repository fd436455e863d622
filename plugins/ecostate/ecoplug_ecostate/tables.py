"""The tables that the model takes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import ecoplug as ep

if TYPE_CHECKING:
    from pandera.pandas import Check

KINDS = ("producer", "consumer", "detritus")


def _optional(name: str, help: str, *aliases: str, maximum: float | None = None) -> ep.Column:
    return ep.Column(
        name, "number", help, False, blank=True, minimum=0, maximum=maximum, aliases=aliases
    )


def _shares() -> list[Check]:
    from pandera.pandas import Check

    return [Check.ge(0, error="is negative. Give a share of 0 or more.")]


TAXA = ep.RecordTable(
    "taxa",
    "A row for each taxon or detritus pool.",
    (
        ep.Column("taxon", "label", "its name", aliases=("group", "taxa", "species", "name")),
        ep.Column("type", "label", "by default, inferred", required=False, choices=KINDS),
        ep.Column(
            "production",
            "number",
            "per biomass and year",
            blank=True,
            minimum=0,
            aliases=("PB", "P/B"),
        ),
        _optional("consumption", "per biomass and year; consumers only", "QB", "Q/B"),
        _optional("biomass", "at the unfished equilibrium; or else give efficiency", "B"),
        _optional("efficiency", "the share of production that is eaten", "EE", maximum=1),
        _optional("unassimilated", "the share of food; 0.2 if blank", "unassim", "U", maximum=1),
    ),
    unique=("taxon",),
)
DIET = ep.MatrixTable(
    "diet",
    "Shares of each predator's food: prey in rows, with an optional row Import.",
    checks=_shares,
)
BIOMASS = ep.SeriesTable("biomass", "Yearly surveys, each named after its taxon.")
CATCH = ep.SeriesTable(
    "catch", "Yearly catch of each fished taxon; 0 is no fishing.", required=False
)
FISHING_RATE = ep.SeriesTable(
    "fishing_rate", "Known yearly rates by fleet, for years without a catch.", required=False
)
SELECTIVITY = ep.MatrixTable(
    "selectivity",
    "Relative fishing mortality: taxa in rows, fleets in columns. By default, a fleet a taxon.",
    required=False,
    checks=_shares,
)
FATE = ep.MatrixTable(
    "fate",
    "Shares of each taxon's waste (rows) that reach each detritus pool; needed for several pools.",
    required=False,
    checks=_shares,
)
TABLES = (TAXA, DIET, BIOMASS, CATCH, FISHING_RATE, SELECTIVITY, FATE)
