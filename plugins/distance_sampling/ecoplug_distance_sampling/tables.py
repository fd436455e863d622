"""The tables that the model takes."""

import attrs

import ecoplug as ep
from ecoplug_distance_sampling import checks


def _optional(column: ep.Column, *, blank: bool = False) -> ep.Column:
    return attrs.evolve(column, required=False, blank=blank)


_LINE = ep.Column("line", "label", "The transect.", aliases=("Sample.Label", "transect"))
_YEAR = ep.Column("year", "year")
_REGION = ep.Column(
    "region", "label", "A stratum or cluster of lines.", False, aliases=("Region.Label", "stratum")
)
_STRATUM = attrs.evolve(_REGION, assumed="all lines are in one region")
_AREA = ep.Column("area", "number", "Of the whole region, in area_unit.", False, minimum=0)
_EFFORT = ep.Column(
    "effort", "number", "Length walked; 0 is not surveyed.", minimum=0, aliases=("length",)
)
_DISTANCE = ep.Column(
    "distance", "number", "Perpendicular to the line.", minimum=0, checks=checks.distance
)
_SIZE = ep.Column(
    "size",
    "integer",
    "Individuals in the group.",
    False,
    minimum=1,
    aliases=("group_size", "cluster_size"),
    assumed="each detection counts as one individual",
)

# fmt: off
TABLES = (
    ep.RecordTable(
        "survey",
        "The flat layout of R's Distance package, in place of lines, line_years and detections: a "
        "row for each detected group, and one with no distance for a line where none was seen.",
        (_STRATUM, _AREA, _LINE,
         attrs.evolve(_YEAR, required=False, assumed="all rows are of one survey"), _EFFORT,
         ep.Column("object", "label", "Identifies the detection.", required=False, blank=True),
         attrs.evolve(_DISTANCE, blank=True), _optional(_SIZE, blank=True)),
        required=False, unit=("region", "line", "year"), checks=checks.survey,
    ),
    ep.RecordTable(
        "lines",
        "Where each transect lies. Without it, all are in one region.",
        (_LINE, _STRATUM, _AREA,
         ep.Column("municipality", "label", "Names a series of harvest.", required=False),
         ep.Column("county", "label", "Names a series of county_harvest.", required=False)),
        required=False, unique=("line",), checks=checks.lines,
    ),
    ep.RecordTable(
        "line_years",
        "Each year's survey of each transect.",
        (_LINE, _YEAR, _EFFORT,
         ep.Column("count", "integer", "Seen within the truncation distance. Without this "
                   "column, the rows of detections are counted.", False, blank=True, minimum=0,
                   unseen=0)),
        required=False, unique=("line", "year"), unit=("line", "year"),
    ),
    ep.RecordTable(
        "detections",
        "A row for each detected group.",
        (_YEAR, _optional(_LINE), _REGION, _DISTANCE, _optional(_SIZE)),
        required=False,
    ),
    ep.RecordTable(
        "rodents",
        "Surveys that looked for rodents: by line, by region, or by year alone.",
        (_YEAR, _optional(_LINE), _REGION,
         ep.Column("present", "integer", "How many of the surveys saw any.", blank=True,
                   minimum=0, aliases=("rodents",)),
         ep.Column("surveys", "integer", "How many the row stands for; by default, 1.",
                   required=False, minimum=0)),
        required=False, unique=("year", "line", "region"), checks=checks.rodents,
    ),
    ep.SeriesTable("climate", "One variable: a series for each line or region, or one for all.",
                   required=False),
    ep.SeriesTable("harvest", "The bag of the season that starts after each year's survey: a "
                   "series for each municipality, line or region, or one for all.", required=False),
    ep.SeriesTable("county_harvest", "The bag of each county, to fill gaps in harvest.",
                   required=False),
)
# fmt: on
