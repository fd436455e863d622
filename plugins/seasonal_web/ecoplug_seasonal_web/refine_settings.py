"""The settings of the refinement scheme."""

import attrs
from attrs.validators import deep_mapping, ge, gt, instance_of, optional

import ecoplug as ep


@attrs.frozen(kw_only=True)
class RefineSettings(ep.FitMethod):
    """The keys under ``[fit]``, which ``Refine`` inherits."""

    starts: int = ep.option(8, "Guesses refined side by side in each segment.", validator=ge(1))
    spread: float = ep.option(0.2, "Relative scatter of the guesses.", validator=ge(0))
    reach: float = ep.option(
        3.0,
        "Bounds: an interaction stays within this many natural logs of its first guess, and a "
        "growth rate within this many times its size.",
        validator=gt(0),
    )
    years_at_a_time: int = ep.option(3, "Years added in each refinement.", validator=ge(1))
    weights: dict[str, float] = ep.option(
        {},
        "Weights of series in the least squares; 1 for those not named.",
        validator=deep_mapping(instance_of(str), gt(0)),
    )
    equilibrium_penalty: float = ep.option(
        1.0, "Weight of the cost of equilibria that are not positive.", validator=ge(0)
    )
    cost_ratio: float = ep.option(
        3.0,
        "Restart if the added years cost this many times more a value, and beyond chance.",
        validator=gt(1),
    )
    cost_limit: float | None = ep.option(
        None, "Restart also if the cost exceeds this.", validator=optional(gt(0))
    )
    drift_limit: float = ep.option(
        0.5,
        "Restart if the rates move further than last time, and by more than this relative amount.",
        validator=gt(0),
    )
    iterations: int = ep.option(200, "Most steps of one search.", validator=ge(1))
