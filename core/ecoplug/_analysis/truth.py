"""The ``[truth]`` of an analysis: values, or distributions, to simulate from."""

from ecoplug._analysis.analysis import Analysis
from ecoplug._analysis.elements import broad_first
from ecoplug._analysis.layout import Layout
from ecoplug._analysis.priors import names_in, parse_prior
from ecoplug._pieces.prior import Prior
from ecoplug._stock.pymc_priors import Named
from ecoplug_schemas import InputError

Stated = dict[int, Prior | float]


def stated_truth(analysis: Analysis, layout: Layout) -> tuple[Stated, Stated]:
    """What is stated, by slot, for the parameters and for the random effects.

    A value that the analysis fixes stays fixed, and one that it leaves out of the model stays out,
    so that variants of an analysis can keep one ``[truth]``.
    """
    free: Stated = {}
    effects: Stated = {}
    faults: list[str] = []
    for selector in broad_first(list(analysis.truth)):
        try:
            block, mask = layout.select(selector)
            chosen = (mask | mask.T if block.is_correlation else mask).ravel() & block.unknown
            truth = parse_prior(analysis.truth[selector])
            if isinstance(truth, float):
                block.check_value(truth, chosen)
            elif names_in(truth) or (isinstance(truth, Named) and truth.distribution().ndim):
                raise InputError("give plain numbers as the arguments.")
            elif not block.parameter.random:
                block.check_prior(truth, chosen)
        except InputError as error:
            faults.extend(f'{analysis.name} [truth] "{selector}": {f}' for f in error.faults)
            continue
        stated = effects if block.parameter.random else free
        stated.update(dict.fromkeys(block.slot[chosen].tolist(), truth))
    if faults:
        raise InputError(*faults)
    return free, effects
