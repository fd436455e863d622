"""Sequential Monte Carlo (Del Moral, Doucet and Jasra 2006), with Hamiltonian moves.

A population is carried from a rough guess to the target, through densities between the two. Unlike
one chain it weighs separate modes rightly, and it evaluates the target for many rows at a time.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

RowDensity: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""For each row, a log density and its gradient."""

_DEGREES_OF_FREEDOM = 6
_KEPT_SHARE = 0.5  # of the population: the effective size that each reweighting leaves
_MOST_STAGES = 25
_MOST_LEAPS = 6
_ACCEPTANCE = 0.7


class Population(NamedTuple):
    rows: np.ndarray
    log_densities: np.ndarray
    gradients: np.ndarray

    @classmethod
    def at(cls, target: RowDensity, rows: np.ndarray) -> "Population":
        values, gradients = target(rows)
        finite = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
        return cls(rows, np.where(finite, values, -np.inf), np.where(finite[:, None], gradients, 0))


class Guess:
    """A multivariate Student's t with the mean and covariance of some rows."""

    def __init__(self, rows: np.ndarray) -> None:
        self.mean, self.covariance = rows.mean(axis=0), np.atleast_2d(np.cov(rows.T))
        self.covariance += 1e-9 * np.diag(np.diag(self.covariance))
        self._root = np.linalg.cholesky(self.covariance)
        self._inverse = np.linalg.inv(self._root)
        # In many dimensions, heavy tails would put nearly all of it too near or too far.
        self._freedom = _DEGREES_OF_FREEDOM + len(self.mean)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        sizes = np.sqrt(self._freedom / rng.chisquare(self._freedom, (count, 1)))
        return self.mean + sizes * rng.standard_normal((count, len(self.mean))) @ self._root.T

    def __call__(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        standard, power = (rows - self.mean) @ self._inverse.T, self._freedom + len(self.mean)
        distance = self._freedom + (standard**2).sum(axis=1)
        return -power / 2 * np.log(distance), -power * standard @ self._inverse / distance[:, None]


def sample(
    target: RowDensity, rough: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray | None:
    """``size`` draws in random order, starting from rows with ``rough``ly the right spread.

    None if the population collapses, or the stages run out before it reaches the target.
    """
    power, step, kept = 0.0, 0.9 * rough.shape[1] ** -0.2, []
    # A wild leap may overflow, and is then refused.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        guess = Guess(rough)
        population = Population.at(target, guess.draw(rng, size))
        for stage in range(_MOST_STAGES if np.isfinite(population.log_densities).any() else 0):
            if power < 1:
                ratios = population.log_densities - guess(population.rows)[0]
                rise = _largest_rise(ratios, 1 - power)
                power = 1.0 if rise == 1 - power else power + rise
                at_once = stage == 0 and power == 1  # then importance sampling alone is enough
                chosen = _resample(_weights(ratios, rise), size if at_once else -(-size // 2), rng)
                population = Population(*(part[chosen] for part in population))
                if at_once:
                    return population.rows
            population, accepted = _move(target, guess, power, population, step, rng)
            step *= np.exp(1.5 * (accepted - _ACCEPTANCE))
            kept += [population] * (power == 1)
            if len(kept) == 3:  # the first still holds near copies from resampling
                return np.concatenate([one.rows for one in kept[1:]])[:size]
    return None


def _weights(ratios: np.ndarray, rise: float) -> np.ndarray:
    weights = np.exp(rise * (ratios - ratios.max()))
    return weights / weights.sum()


def _largest_rise(ratios: np.ndarray, most: float) -> float:
    wanted = _KEPT_SHARE * np.isfinite(ratios).sum()
    rise = most
    while 1 / np.sum(_weights(ratios, rise) ** 2) < wanted and rise > 1e-8:
        rise *= 0.8
    return rise


def _resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling, shuffled."""
    marks = (rng.random() + np.arange(count)) / count * weights.sum()
    return rng.permutation(np.searchsorted(np.cumsum(weights), marks).clip(max=len(weights) - 1))


def _move(
    target: RowDensity,
    guess: Guess,
    power: float,
    population: Population,
    step: float,
    rng: np.random.Generator,
) -> tuple[Population, float]:
    """One Hamiltonian move of each row, under target ** power * guess ** (1 - power)."""
    count, size = population.rows.shape
    trust = count / (count + 2 * size)  # few rows for their length give a poor covariance
    own = np.atleast_2d(np.cov(population.rows.T))
    scale = np.sqrt(np.diag(own) / np.diag(guess.covariance))
    root = np.linalg.cholesky(trust * own + (1 - trust) * guess.covariance * np.outer(scale, scale))

    def tempered(population: Population) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = guess(population.rows)
        force = (power * population.gradients + (1 - power) * gradient) @ root
        return power * population.log_densities + (1 - power) * value, force

    # Steps of mixed lengths serve both the broad parts and the narrow.
    steps = step * np.exp(rng.uniform(-1, 0.4, (count, 1)))
    momentum, (value, force), moved = (
        rng.standard_normal((count, size)),
        tempered(population),
        population,
    )
    before = value - (momentum**2).sum(axis=1) / 2
    for _ in range(int(np.clip(np.ceil(1.6 / step), 2, _MOST_LEAPS))):
        momentum = momentum + steps / 2 * force
        moved = Population.at(target, moved.rows + steps * momentum @ root.T)
        value, force = tempered(moved)
        momentum = momentum + steps / 2 * force
    accepted = np.log(rng.random(count)) < value - (momentum**2).sum(axis=1) / 2 - before
    mixed = (np.where(accepted, new.T, old.T).T for new, old in zip(moved, population, strict=True))
    return Population(*mixed), float(accepted.mean())
