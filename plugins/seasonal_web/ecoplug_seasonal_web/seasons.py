"""The calendar: which season each month belongs to, in an ordinary year and in a peak one."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import ecoplug as ep

MONTHS = range(1, 13)


@attrs.frozen
class Calendar:
    """``ordinary`` and ``peak`` give the position in ``seasons`` of each month, January first.

    ``summer`` lists the peak season's months in the order lived, and is empty if there is none.
    """

    seasons: tuple[str, ...]
    ordinary: tuple[int, ...]
    peak: tuple[int, ...]
    summer: tuple[int, ...]

    @classmethod
    def from_months(cls, months: Mapping[str, Sequence[int]], peak_season: str) -> "Calendar":
        seasons = tuple(months)
        faults = [
            f"seasons: {name!r} has the months {list(given)}. Give some from 1 to 12."
            for name, given in months.items()
            if not given or not set(given) <= set(MONTHS)
        ]
        owners = [[s for s in seasons if s != peak_season and m in months[s]] for m in MONTHS]
        if bare := [month for month in MONTHS if not owners[month - 1]]:
            faults.append(f"seasons: in an ordinary year the months {bare} have none. Add them.")
        for names in dict.fromkeys(tuple(names) for names in owners if len(names) > 1):
            faults.append(
                f"seasons: {' and '.join(map(repr, names))} share a month. Part them, or name as "
                "peak_season the one that comes only in some years."
            )
        summer = set(months.get(peak_season, ()))
        firsts = [month for month in summer if (month - 2) % 12 + 1 not in summer]
        if len(firsts) > 1:
            faults.append(
                f"seasons: the months of {peak_season!r} have a break. Make them one run."
            )
        if faults:
            raise ep.InputError(*faults)
        ordinary = tuple(seasons.index(names[0]) for names in owners)
        peak = tuple(seasons.index(peak_season) if m in summer else ordinary[m - 1] for m in MONTHS)
        first = min(firsts, default=1)
        return cls(seasons, ordinary, peak, tuple(sorted(summer, key=lambda m: (m - first) % 12)))

    @property
    def opens_season(self) -> np.ndarray:
        """For each month, whether a season can begin with it."""
        both = np.array([self.ordinary, self.peak])
        return (both != np.roll(both, 1, axis=1)).any(axis=0)

    def shares(self, peak_probability: float) -> np.ndarray:
        """The share of all time that each season takes."""
        ordinary, peak = (
            np.bincount(months, minlength=len(self.seasons)) / 12
            for months in (self.ordinary, self.peak)
        )
        return (1 - peak_probability) * ordinary + peak_probability * peak

    def in_summer(self, steps: np.ndarray) -> np.ndarray:
        return np.isin(np.asarray(steps) % 12 + 1, self.summer)

    def summer_years(self, steps: np.ndarray) -> np.ndarray:
        """The year of each monthly step; a summer over New Year goes by the year of its start."""
        steps = np.asarray(steps)
        return np.where(self.in_summer(steps), steps - (self.summer[0] - 1), steps) // 12
