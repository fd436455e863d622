"""The tables that the model takes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import ecoplug as ep

if TYPE_CHECKING:
    from pandera.pandas import Check


def _age_checks() -> list[Check]:
    from pandera.pandas import Check

    return [
        Check(
            lambda ages: len(ages) > 1,
            error="it has one age. Give two or more, or use an unstructured model.",
        ),
        Check(
            lambda ages: (ages["age"] + 1).isin(ages["age"]) | (ages["age"] == ages["age"].max()),
            error="the table skips the age after {age:g}. Give a row for every age.",
        ),
        Check(
            lambda ages: bool((ages["weight"] * ages["maturity"]).any()),
            error="no age has both a weight and a maturity above 0, so nothing spawns. "
            "Correct them.",
        ),
    ]


# fmt: off
TABLES = (
    ep.SeriesTable("observations", "Numbers at age, in series named as 0, age1 or 5+."),
    ep.RecordTable("ages", "The ages to model, with their long-term means.", (
        ep.Column("age", "integer", minimum=0, maximum=200),
        ep.Column("weight", "number", "0 leaves the age out of every biomass", minimum=0),
        ep.Column("maturity", "number", "the share that spawns", minimum=0, maximum=1),
    ), unique=("age",), checks=_age_checks),
    ep.SeriesTable("covariates", "Drivers that are known without error.", required=False),
    ep.SeriesTable("coverage", "1 where a survey's coverage was limited, and else 0: one "
                   "series, or one for each age or range, such as 1-4.", required=False),
    ep.SeriesTable("predators", "Abundance of each predator, from which the covariate "
                   "predation is built.", required=False),
    ep.RecordTable("consumption", "What each predator eats of the stock in a year.", (
        ep.Column("predator", "label"),
        ep.Column("rate", "number", "eaten per unit of the predator", minimum=0),
        ep.Column("rate_when_scarce", "number", "the same when the alternative prey is below "
                  "its mean", minimum=0, required=False),
    ), unique=("predator",), required=False),
    ep.SeriesTable("alternative_prey", "The predators' other prey.", required=False),
)
# fmt: on
