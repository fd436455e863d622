"""Looking for other optima: with each variance at 0, and from widely spread starting values.

A short series often fits about as well with all process error as with all observation error, and a
search from one start finds only one of the two.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ecoplug._methods.ml import unknowns
from ecoplug._methods.ml.peak import Peak
from ecoplug._methods.search import GRADIENT_LIMIT, NEGLIGIBLE, Search
from ecoplug._numerics.bfgs import Minimum

WITHIN = 4.0  # units of log likelihood; a rival that is further below is not reported
_MOST_RIVALS = 3
_NEAR_ZERO = -3.5  # the log of a standard deviation over its starting value
_SCREENED = 300
_SPREAD_STARTS, _FEW_GROUPS = 8, 6
_VALLEY = 0.01


class Start(NamedTuple):
    """The variances ``held`` stay near 0 until the other parameters have adapted to that."""

    theta: np.ndarray
    held: tuple[int, ...] = ()


class Peaks:
    """The best optimum so far, its rivals, and what was left untried.

    higher: the cost of a better point than ``best`` at which no search converged, if any.
    """

    def __init__(self, search: Search, first: Peak) -> None:
        self.best, self._search = first, search
        self._others: list[Peak] = []
        self.higher: float | None = None
        self.untried_zeros: list[int] = []
        self.searches, self.planned = 1, 1

    @property
    def rivals(self) -> list[Peak]:
        near = [p for p in self._others if p.optimum.cost < self.best.optimum.cost + WITHIN]
        return sorted(near, key=lambda peak: peak.optimum.cost)[:_MOST_RIVALS]

    def explore(self, budget: int, rng: np.random.Generator) -> None:
        """Search again from each start, while ``budget`` evaluations of the likelihood last."""
        search = self._search
        end, tried, untried = search.evaluations + budget, set(), set()
        found: list[Minimum] = []
        usual = max(search.evaluations // self.searches, 1)  # a search that cannot end is not begun
        for start in self._starts(budget, rng):
            self.planned += 1
            if (left := end - search.evaluations) >= usual:
                theta = start.theta
                if start.held:
                    guess = search.approximate_hessian(theta)
                    theta = search.descend_holding(theta, start.held, guess, left // 2).position
                known = min([self.best.optimum.minimum, *found], key=lambda one: one.value)
                found.append(search.descend(theta, max(end - search.evaluations, 1), known))
            if left >= usual and search.evaluations < end:
                self.searches += 1
                tried.add(start.held)
            elif start.held:
                untried.add(start.held)
        self.untried_zeros = sorted(held[0] for held in untried - tried if len(held) == 1)
        for minimum in sorted(found, key=lambda one: one.value):
            self.consider(minimum)

    def consider(self, found: Minimum) -> bool:
        """Take note of where a search ended. Returns whether that is the new best."""
        search, best = self._search, self.best.optimum
        if better := found.value < best.cost - NEGLIGIBLE:
            found = search.descend(found.position)
        elif not (
            found.steepness < GRADIENT_LIMIT
            and found.value < best.cost + WITHIN
            and len(self.rivals) < _MOST_RIVALS
            and self._is_new(found)
        ):
            return False
        peak = Peak.of(search.settle(found), search)
        better = peak.optimum.cost < best.cost - NEGLIGIBLE
        if better and (peak.optimum.is_stationary or not best.is_stationary):
            self.best, peak = peak, self.best
        elif better:
            self.higher, better = min(peak.optimum.cost, self.higher or np.inf), False
        if peak.converged and self._is_new(peak.optimum.minimum):
            self._others.append(peak)
        return better

    def _is_new(self, found: Minimum) -> bool:
        """Whether a valley lies between it and each known optimum. Along a ridge none does."""
        search, known = self._search, [self.best, *self._others]
        for peak in known:
            ends = np.array([found.position, peak.theta])
            if abs(found.value - peak.optimum.cost) < NEGLIGIBLE and peak.on_boundary.any():
                return False  # what a boundary leaves open may differ at will
            shares = np.array([0.03, 0.1, 0.25, 0.5, 0.75])[:, None]
            # Straight on the parameters' own scale, where a bound is not infinitely far.
            mixed = np.logaddexp(np.log1p(-shares) + ends[0], np.log(shares) + ends[1])
            way = np.where(search.one_sided, mixed, ends[0] + shares * (ends[1] - ends[0]))
            highest = max(Minimum.at(search.cost, theta).value for theta in way)
            if highest < max(found.value, peak.optimum.cost) + _VALLEY:
                return False
        return True

    def _starts(self, budget: int, rng: np.random.Generator) -> Iterator[Start]:
        """The most promising first: variances that are nearest to 0 in standard errors."""
        search, best = self._search, self.best
        spreads = unknowns.spreads(search.problem)
        order = [i for i in np.argsort(-best.errors).tolist() if spreads[i]]
        widths = np.nan_to_num(unknowns.plausible_widths(search.problem), nan=1.0)
        widths = np.where(search.bounded, np.where(search.two_sided, 1.5, 0.7), 1.5 * widths)
        inside = np.where(best.on_boundary, search.start, best.theta)
        names = [unknown.block.name for unknown in search.problem.study.layout.free]
        # Each variance alone, and then all of one kind, such as every process error.
        groups = [(i,) for i in order] + [
            tuple(j for j in order if names[j] == names[i]) for i in order
        ]
        groups = list(dict.fromkeys(groups))

        def without(held: tuple[int, ...], thetas: np.ndarray) -> np.ndarray:
            """What those errors explained, the others must now explain."""
            thetas = np.where(spreads & bool(held), np.maximum(thetas, search.start), thetas)
            thetas[..., held] = search.start[list(held)] + _NEAR_ZERO
            return thetas

        def best_of(count: int, held: tuple[int, ...] = ()) -> Start:
            shifts = rng.uniform(0.2, 1.2, (count, 1)) * rng.standard_normal((count, len(widths)))
            thetas = without(held, search.start + widths * shifts)
            if count == 1:
                return Start(thetas[0], held)
            values = search.problem.engine.values_and_gradients(thetas)[0]
            return Start(thetas[np.nan_to_num(values, nan=-np.inf).argmax()], held)

        for held in groups:
            if not best.on_boundary[list(held)].all():
                yield Start(without(held, inside), held)
        if best.on_boundary.any():
            yield Start(inside)
        plentiful = budget > 10 * _SCREENED
        for held in groups if plentiful else ():
            yield Start(without(held, search.start), held)
            # A narrow peak needs many tries, but the best of many is nearly always the same one.
            for count in (_SCREENED, 10) if len(groups) <= _FEW_GROUPS else (_SCREENED // 10,):
                yield best_of(count, held)
        for _ in range(_SPREAD_STARTS if len(widths) else 0):
            yield best_of(3 if plentiful else 1)
