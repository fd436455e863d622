"""The tables that the model takes."""

import ecoplug as ep

TABLES = (
    ep.SeriesTable("observations", "Abundance or biomass, with standard errors if known."),
    ep.SeriesTable("covariates", "Drivers that are known without error.", required=False),
)
