"""The tables that the model takes."""

import ecoplug as ep

_SEASON = ep.Column("season", "label", "One of options.seasons.")
_SPECIES = ep.Column("species", "label", "The species that grows.")
_FIXED = ep.Column(
    "fixed", "flag", "Hold the value; otherwise it is a first guess.", required=False, blank=True
)
GROWTH = ep.RecordTable(
    "growth",
    "Each species' growth rate in each season. It also names the species.",
    (
        _SEASON,
        _SPECIES,
        ep.Column("value", "number", "A year's growth in logs, with its sign."),
        _FIXED,
    ),
    unique=("season", "species"),
)
INTERACTIONS = ep.RecordTable(
    "interactions",
    "The links of each season. A migrant has none with others while it is away.",
    (
        _SEASON,
        _SPECIES,
        ep.Column("partner", "label", "The species that acts on it; itself for self-limitation."),
        ep.Column("value", "number", "The change in growth for a unit of the partner's biomass."),
        _FIXED,
    ),
    unique=("season", "species", "partner"),
)
SUMMERS = ep.RecordTable(
    "summers",
    "The kind of each year's summer. It overrides options.peak_rule for the years that it gives.",
    (
        ep.Column("year", "year", "The year in which the summer begins."),
        ep.Column("peak", "flag", "Whether it is a peak summer.", blank=True),
    ),
    unique=("year",),
    required=False,
)
TABLES = (
    GROWTH,
    INTERACTIONS,
    ep.SeriesTable(
        "observations",
        "Biomass of some or all species, monthly or yearly. Needed to fit.",
        required=False,
        keep_months=True,
    ),
    SUMMERS,
)
