"""How far the Laplace approximation is from the true likelihood, by importance sampling."""

from typing import NamedTuple

import numpy as np

from ecoplug._likelihood.laplace import LaplaceEngine

# In log likelihood. Twice this is a third of a unit of AIC.
_ROUGH = 0.15
_FEWEST_EFFECTIVE = 10
_MICROSECONDS = 5e6


class LaplaceCheck(NamedTuple):
    """``correction`` is what the true log likelihood has more, with its Monte Carlo error."""

    correction: float
    standard_error: float
    draws: int
    effective_draws: float

    def warnings(self) -> list[str]:
        advice = 'Estimates, intervals and AIC may be off: confirm them with method = "nuts".'
        if self.effective_draws < _FEWEST_EFFECTIVE:
            return [
                "The Laplace approximation could not be confirmed: of the "
                f"{self.draws:,} draws that checked it, only {self.effective_draws:.0f} counted. "
                f"That is usual with hundreds of random effects or process errors. {advice}"
            ]
        way = "higher" if self.correction > 0 else "lower"
        if abs(self.correction) > max(_ROUGH, 2 * self.standard_error):
            return [
                "The Laplace approximation is rough here: importance sampling puts the true log "
                f"likelihood {abs(self.correction):.2f} {way} "
                f"(standard error {self.standard_error:.2f}). {advice}"
            ]
        return []


def check_laplace(
    engine: LaplaceEngine, theta: np.ndarray, rng: np.random.Generator
) -> LaplaceCheck:
    """Draws come in opposite pairs, which cancels most of the noise that skewness makes."""
    pairs = int(np.clip(_MICROSECONDS / engine.work, 100, 2000))
    half = rng.standard_normal((pairs, engine.n_normals))
    logs = np.nan_to_num(engine.log_weights(theta, np.vstack([half, -half])), nan=-np.inf)
    if not abs(logs.max()) < 1e300:  # no draw gave a likelihood
        return LaplaceCheck(np.nan, np.nan, 2 * pairs, effective_draws=0.0)
    weights = np.exp(logs - logs.max())
    paired = weights.reshape(2, -1).mean(axis=0)
    return LaplaceCheck(
        correction=float(logs.max() + np.log(paired.mean())),
        standard_error=float(paired.std() / paired.mean() / np.sqrt(pairs)),
        draws=2 * pairs,
        effective_draws=float(weights.sum() ** 2 / (weights**2).sum()),
    )
