"""The tables that describe a web, and the values, priors and ranges that they give its rates."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import ecoplug as ep

# Simulations draw each estimated rate within this share of the table's value.
PLAUSIBLE_SHARE = 0.1


@attrs.frozen(eq=False)
class Rates:
    """A table as arrays over season, species and, for interactions, partner."""

    values: np.ndarray
    listed: np.ndarray
    fixed: np.ndarray

    def setting(self, *, keep_sign: bool) -> ep.Setting:
        """Priors are as wide as the value is large. With ``keep_sign`` a prey stays a prey."""
        size = np.where(self.values == 0, 1.0, np.abs(self.values))
        sign = np.sign(self.values) * keep_sign
        width = size if keep_sign else np.maximum(size, 1)
        return ep.Setting(
            exists=self.listed,
            fixed=np.where(self.fixed, self.values, np.nan),
            support=(np.where(sign > 0, 0, -np.inf), np.where(sign < 0, 0, np.inf)),
            prior=np.vectorize("Normal({:.6g}, {:.6g})".format, otypes=[object])(
                self.values, width
            ),
            start=self.values,
            plausible=(self.values - PLAUSIBLE_SHARE * size, self.values + PLAUSIBLE_SHARE * size),
        )


@attrs.frozen(eq=False)
class Web:
    species: list[str]
    growth: Rates
    interaction: Rates

    @classmethod
    def read(cls, tables: ep.Tables, seasons: Sequence[str]) -> "Web":
        growth, interactions = tables["growth"], tables["interactions"]
        spellings: dict[str, str] = {}
        for name in growth["species"]:
            spellings.setdefault(ep.label_key(name), name)
        species = list(spellings.values())
        axes = {"season": seasons, "species": species}
        web = cls(species, _rates(growth, axes), _rates(interactions, axes | {"partner": species}))
        faults = [
            f"{growth.attrs['source']}: {species[who]!r} has no growth rate in {seasons[when]!r}. "
            "Add a row; a migrant needs one for the time that it is away."
            for when, who in np.argwhere(~web.growth.listed)
        ]
        alone = interactions["species"].map(ep.label_key) == interactions["partner"].map(
            ep.label_key
        )
        faults += [
            f"{interactions.attrs['source']}, row {row.Index}: {row.species!r} acts on itself by "
            f"{row.value:g}, so it would explode. Self-limitation is negative: add the sign."
            for row in interactions[alone & (interactions["value"] > 0)].itertuples()
        ]
        if faults:
            raise ep.InputError(*faults)
        return web

    def typical_biomass(self, season: int) -> np.ndarray:
        """The season's equilibrium, and 1 for a species that has no positive one."""
        level = np.linalg.lstsq(self.interaction.values[season], -self.growth.values[season])[0]
        return np.where(level > 1e-12, level, 1.0)


def _rates(table: Any, axes: dict[str, Sequence[str]]) -> Rates:
    source, faults, places = table.attrs["source"], [], []
    for column, labels in axes.items():
        try:
            places.append(ep.match_labels(table[column], labels, where=source, kind=column))
        except ep.InputError as error:
            advice = " The seasons are those of options.seasons." if column == "season" else ""
            faults += [fault + advice for fault in error.faults]
    if faults:
        raise ep.InputError(*faults)
    shape = tuple(map(len, axes.values()))
    rates = Rates(np.zeros(shape), np.zeros(shape, bool), np.zeros(shape, bool))
    rates.values[tuple(places)] = table["value"]
    rates.listed[tuple(places)] = True
    if "fixed" in table:
        rates.fixed[tuple(places)] = table["fixed"].eq(True).fillna(False)
    return rates
