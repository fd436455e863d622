"""Stiff differential equations within one step of a process."""

from collections.abc import Callable

import numpy as np

from ecoplug._ode.runge_kutta import refined_substeps
from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pt

# The L-stable Rosenbrock method of order 4 in Hairer and Wanner, Solving Ordinary Differential
# Equations II, section IV.7. The fourth stage takes the rate of the third.
_GAMMA = 0.57282
_POSITIONS = ((2.0,), (1.867943637803922, 0.2344449711399156))
_COUPLINGS = (
    (-7.137615036412310,),
    (2.580708087951457, 0.6515950076447975),
    (-2.137148994382534, -0.3214669691237626, -0.6949742501781779),
)
_WEIGHTS = (2.255570073418735, 0.2870493262186792, 0.4353179431840180, 1.093502252409163)


def integrate_stiff(
    rate: Callable[[Tensor], Tensor],
    state: Tensor,
    *,
    duration: Tensor = 1.0,
    substeps: int = 20,
    grading: Tensor = 1.0,
) -> Tensor:
    """Solve ``d state / dt = rate(state)`` for a vector, however fast some of its parts decay.

    The method is linearly implicit and of fourth order: each substep inverts one matrix and
    iterates nothing, so the result is a smooth function of state and parameters. Substep k of n
    ends at ``duration * (k / n) ** grading``; a grading of 2 resolves the rush that follows a
    sudden change of rates. After fitting, the core checks that twice the substeps change nothing
    that matters.
    """
    import pytensor
    from pytensor.gradient import jacobian

    substeps = refined_substeps(substeps)
    state = pt.as_tensor_variable(state)
    if state.ndim != 1 or state.type.shape[0] is None:
        raise ValueError(
            "integrate_stiff needs a vector of known length. Flatten the state, and state its "
            "length with pt.specify_shape."
        )
    identity = np.eye(state.type.shape[0])

    def advance(width: Tensor, now: Tensor) -> Tensor:
        slope = rate(now)
        derivative = jacobian(slope, now, vectorize=True, disconnected_inputs="ignore")
        inverse = _inverse(identity / (_GAMMA * width) - derivative, identity)
        stages = [(inverse * slope).sum(axis=1)]
        for stage, couplings in enumerate(_COUPLINGS):
            if stage < len(_POSITIONS):
                slope = rate(now + _combine(_POSITIONS[stage], stages))
            stages.append((inverse * (slope + _combine(couplings, stages) / width)).sum(axis=1))
        return pt.specify_shape(now + _combine(_WEIGHTS, stages), state.type.shape)

    shares = np.arange(1, substeps + 1) / substeps
    ends = pt.cast(duration, "float64") * shares ** pt.cast(grading, "float64")
    widths = ends - pt.concatenate([np.zeros(1), ends[:-1]])
    path = pytensor.scan(
        advance, sequences=[widths], outputs_info=[state], n_steps=substeps, return_updates=False
    )
    return path[-1]


def _combine(weights: tuple[float, ...], stages: list[Tensor]) -> Tensor:
    return sum(np.float64(weight) * stage for weight, stage in zip(weights, stages, strict=True))


def _inverse(matrix: Tensor, identity: np.ndarray) -> Tensor:
    """Invert by Gauss-Jordan elimination: a call out to LAPACK would break up the compiled loop.

    It does not pivot: a short substep puts the weight on the diagonal, and so does decay.
    """
    import pytensor

    def eliminate(unit: Tensor, partial: Tensor) -> Tensor:
        others = 1 - unit
        row = (unit[:, None] * partial).sum(axis=0)
        column = (partial * unit).sum(axis=1)
        scaled_row = (row * others + unit) / (row * unit).sum()
        return partial * others[:, None] * others - (column * others - unit)[:, None] * scaled_row

    return pytensor.scan(
        eliminate,
        sequences=[pt.constant(identity)],
        outputs_info=[pt.specify_shape(matrix, identity.shape)],
        return_updates=False,
    )[-1]
