"""The words that people put in headings, by what they say about a column."""

import re

from ecoplug_schemas._labels import label_key


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR = vocabulary("year yr years år aar année annee jahr año anno jaar vuosi")
DATE = vocabulary("date dates time datetime timestamp yearmonth dato datum fecha")
SEASON = vocabulary("season winter period saison sesong säsong vinter")
WITHIN_YEAR = vocabulary("season saison sesong säsong quarter qtr kvartal month week uke woche")
SPECIES = vocabulary(
    "species spp sp spec taxon taxa art arter artsnavn espèce espece especie specie soort laji "
    "scientific latin common bird animal fish mammal fugl dyr vogel tier"
)
VISIT = vocabulary(
    "visit visits repeat repeats replicate replicates rep reps occasion occasions round rounds "
    "pass passes session sessions walk walks walked times besøk runde visite begehung"
)
COUNT = vocabulary(
    "size cluster clusters flock herd pod school covey count counts number numbers n num nb "
    "individuals ind indiv animals birds abundance total adults juveniles males females chicks "
    "calves antall antal anzahl nombre"
)
AREA = vocabulary("region stratum strata zone block district site location locality area")
IDENTIFIER = vocabulary("id code key row record serial object waypoint wpt photo tag ring")
UNITS = vocabulary("unit units enhet einheit")
EFFORT = vocabulary("effort hours hauls traps trapnights nights tows innsats")
# What was noted about a sighting or a survey. Leaving it out is the usual first analysis.
CIRCUMSTANCE = vocabulary(
    "observer observers obs recorder surveyor initials team weather wind sea beaufort beauf bft "
    "swell cloud rain snow temp temperature visibility glare light exposure sex gender age stage "
    "behaviour behavior activity status cue side direction bearing angle habitat hab vegetation "
    "veg cover time hour minute minutes method platform vessel quality source reference note "
    "notes remark remarks comment comments description x y lat lon long latitude longitude utm "
    "easting northing elevation elev altitude height depth"
)
ERROR = vocabulary(
    "se sd cv sem std stdev stddev stderr error err variance var ci cl lcl ucl lci uci lwr upr"
)
BOUND = vocabulary("lower upper low high lo hi min max minimum maximum q p")
TOTAL = vocabulary(
    "total totals totalt totale totaal sum sums summe suma subtotal gesamt insgesamt"
)
MEAN = vocabulary("mean means average avg gjennomsnitt snitt mittel mittelwert moyenne")
STATISTIC = vocabulary("sd se cv std stdev variance median min max minimum maximum n count")
EVERYTHING = vocabulary("all overall combined pooled annual both alle")


def words(heading: object) -> list[str]:
    """The words and numbers of a heading: `Hare.sd`, `HareSD` and `hare (sd)` have the same."""
    spaced = re.sub(r"(?<=[a-zà-ÿ])(?=[A-Z])", " ", str(heading))
    return re.findall(r"[^\W\d_]+|\d+", label_key(spaced))


def is_counter(heading: str) -> bool:
    """Whether programs or people give this heading to row numbers."""
    names = r"x(\.?\d)?|v1|\.\.\.\d|unnamed: ?\d+|index|level_0|row\W?(n\w*|id)?|id|no\.?|nr|#"
    return re.fullmatch(names, label_key(heading)) is not None


def says(heading: object, *vocabularies: frozenset[str]) -> bool:
    """Whether a heading has a word of one of these vocabularies."""
    found = words(heading)
    return any(not vocabulary.isdisjoint(found) for vocabulary in vocabularies)


def is_only(heading: object, *vocabularies: frozenset[str]) -> bool:
    """Whether a heading has words, and none but those of these vocabularies."""
    found = set(words(heading))
    return bool(found) and not found.difference(*vocabularies)
