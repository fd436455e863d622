"""What `ml` found, beyond what any method gives."""

import attrs
import numpy as np

from ecoplug._methods.ml.profile import Limit
from ecoplug._pieces.method import Solution


@attrs.frozen(kw_only=True, eq=False)
class LikelihoodSolution(Solution):
    """sampled: whether the draws follow the likelihood itself, and not a normal approximation.
    irregular: whether the draws carry a boundary or a rival optimum, which the Hessian does not.
    limits: the ends of the profile intervals that were found.
    allowed: points that the data allow as well as the best: one for each limit, then the rivals.
    """

    sampled: bool
    irregular: bool
    limits: list[Limit]
    allowed: np.ndarray | None
