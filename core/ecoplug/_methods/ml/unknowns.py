"""What kind of unknown each parameter is, as searches and samplers need to know."""

import numpy as np

from ecoplug._analysis.priors import spread_names
from ecoplug._likelihood.laplace_time.step_derivatives import names_in, read_by
from ecoplug._likelihood.problem import Problem
from ecoplug._model.graph import Graph
from ecoplug._pieces import random_variables as rv


def spreads(problem: Problem, *, observation: bool = True) -> np.ndarray:
    """Which parameters are the sizes of errors or random effects, and so might well be 0.

    Without ``observation``, those of observation errors are left out.
    """
    statement, blocks = problem.system.statement, problem.study.layout.blocks
    transformed = statement.transformed.outputs

    def sources(graph: Graph) -> set[str]:
        read = read_by(graph)
        return read | names_in([transformed[name] for name in read & set(transformed)])

    names = sources(statement.shape_noise)
    names |= {name for draw in statement.draws.values() for name in rv.spread_names(draw)}
    if observation and set(statement.expected.outputs) == set(statement.observed_shapes):
        names |= sources(statement.log_densities) - sources(statement.expected)
    for block in blocks.values():
        for prior in block.distinct_priors if block.parameter.random else ():
            names |= set(spread_names(prior))
    return np.array(
        [
            one.block.name in names
            and one.block.name not in statement.timed
            and one.bounds(bayesian=False)[0] == 0
            for one in problem.study.layout.free
        ],
        bool,
    )


def correlations(problem: Problem) -> np.ndarray:
    return np.array([one.block.is_correlation for one in problem.study.layout.free], bool)


def plausible_widths(problem: Problem) -> np.ndarray:
    """Of each parameter's plausible range, on its own scale; NaN where it has none."""
    return np.array([np.ptp(u.block.plausible[u.element]) for u in problem.study.layout.free])
