"""The unknowns of a study, laid out in two vectors: parameters, and random effects."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

import attrs
import numpy as np

from ecoplug._analysis.block import Block
from ecoplug._analysis.elements import broad_first, select
from ecoplug._analysis.priors import is_lined_up, names_in, parse_prior
from ecoplug._pieces.design import Design
from ecoplug._pieces.parameter import POSITIVE, REAL, Parameter
from ecoplug._pieces.prior import Prior
from ecoplug._stock.priors import LogUniform, Uniform
from ecoplug_schemas import InputError, suggest


@attrs.frozen(eq=False)
class Unknown:
    """One estimated number. Shared elements go by the name of the first."""

    block: Block
    element: int

    @property
    def name(self) -> str:
        return self.block.names[self.element]

    @property
    def prior(self) -> Prior:
        return self.block.priors[self.element]

    @property
    def stated(self) -> bool:
        """Whether the prior is the user's own, and so a penalty under ``ml``."""
        return bool(self.block.stated[self.element])

    def bounds(self, bayesian: bool = True) -> tuple[float, float]:
        low, high = self.block.support[self.element]
        if not (bayesian or self.stated):
            return low, high
        return max(low, self.prior.bounds[0]), min(high, self.prior.bounds[1])

    @property
    def plausible(self) -> Prior | None:
        """A proper distribution over the plausible range, where the prior's bounds leave one."""
        low, high = self.block.plausible[self.element]
        low, high = max(low, self.bounds()[0]), min(high, self.bounds()[1])
        if not low < high:
            return None
        family = (
            LogUniform
            if tuple(self.block.support[self.element]) == POSITIVE and low > 0
            else Uniform
        )
        return family(float(low), float(high))

    @property
    def start(self) -> float:
        low, high = self.bounds()
        if low < (given := self.block.start[self.element]) < high:
            return float(given)
        if (plausible := self.plausible) is not None:
            low, high = plausible.bounds
            if isinstance(plausible, LogUniform):
                return math.sqrt(low * high)
        if math.isfinite(low) and math.isfinite(high):
            return (low + high) / 2
        return low + 1 if math.isfinite(low) else high - 1 if math.isfinite(high) else 0.0


@attrs.frozen(eq=False)
class Layout:
    blocks: Mapping[str, Block]
    free: Sequence[Unknown]
    effects: Sequence[Unknown]

    def select(self, selector: str) -> tuple[Block, np.ndarray]:
        """The block that a selector names, and a mask in its shape."""
        return _select(self.blocks, selector)


def lay_out(
    parameters: Iterable[Parameter],
    design: Design,
    priors: Mapping[str, str | float],
    shared: Sequence[str | Sequence[str]],
    where: str,
    check: Callable[[Mapping[str, Block]], None] | None = None,
) -> Layout:
    """Apply the user's priors and sharing to the model's parameters, and number the unknowns.

    ``check`` may refuse the blocks before they are numbered, which takes long for millions.
    """
    parameters = list(parameters)
    parameters[:0] = _hyperparameters(
        priors, {*(one.name for one in parameters), *design.constants}
    )
    blocks = {
        parameter.name: Block.declared(parameter, design)
        for parameter in parameters
        if all(dim == "time" or dim in design.coords for dim in parameter.dims)
    }
    faults: list[str] = []
    for selector in broad_first(list(priors)):
        try:
            block, mask = _select(blocks, selector)
            block.set_prior(mask, priors[selector])
        except InputError as error:
            faults.extend(f'{where} [priors] "{selector}": {fault}' for fault in error.faults)
    for group in shared:
        try:
            _share(blocks, [group] if isinstance(group, str) else group)
        except InputError as error:
            faults.extend(f"{where} [options] shared, {group!r}: {f}" for f in error.faults)
    if check and not faults:
        check(blocks)
    free: list[Unknown] = []
    effects: list[Unknown] = []
    earlier = [name for name, block in blocks.items() if not block.parameter.random]
    for block in blocks.values():
        unknowns = effects if block.parameter.random else free
        try:
            unknowns.extend([Unknown(block, element) for element in block.number(len(unknowns))])
            _check_references(block, [*earlier, *design.constants], blocks)
        except InputError as error:
            faults.extend(f"{where}: {fault}" for fault in error.faults)
        earlier.append(block.name)
    if faults:
        raise InputError(*faults)
    return Layout(blocks, free, effects)


def _hyperparameters(priors: Mapping[str, str | float], known: set[str]) -> list[Parameter]:
    """Keys of [priors] that the model lacks, and that other priors name; each after its own."""
    parsed = {}
    for key, given in priors.items():
        with suppress(InputError):  # which is reported when the prior is set
            parsed[key] = parse_prior(given)
    found: dict[str, Parameter] = {}

    def add_those_of(key: str) -> None:
        for name in [] if isinstance(prior := parsed[key], float) else names_in(prior):
            if name in parsed and name not in known:
                known.add(name)
                add_those_of(name)
                own = parsed[name]
                support = REAL if isinstance(own, float) else own.bounds
                found[name] = Parameter(name, f"Of the prior of {key}.", support=support, prior=0)

    for key in parsed:
        if key.partition("[")[0].strip() in known:
            add_those_of(key)
    return list(found.values())


def _select(blocks: Mapping[str, Block], selector: str) -> tuple[Block, np.ndarray]:
    name, mask = select(selector, {n: block.labels for n, block in blocks.items()}, "parameter")
    return blocks[name], mask


def _share(blocks: Mapping[str, Block], selectors: Sequence[str]) -> None:
    selected = [_select(blocks, selector) for selector in selectors]
    if len({block.name for block, _ in selected}) != 1:
        raise InputError("only elements of one parameter can be shared. Name those of one.")
    block = selected[0][0]
    if block.parameter.random:
        raise InputError("random effects cannot be shared. Remove the entry.")
    masks = [block.existing(mask) & block.unknown for _, mask in selected]
    if not all(mask.any() for mask in masks):
        raise InputError("a fixed value cannot be shared. Fix all of these elements, or none.")
    block.share(np.any(masks, axis=0))


def _check_references(block: Block, known: Sequence[str], blocks: Mapping[str, Block]) -> None:
    for prior in block.distinct_priors:
        for name in names_in(prior):
            if name not in known:
                raise InputError(
                    f"the prior of {block.name} names {name!r}, which is no earlier parameter or "
                    f"constant. Give it a prior of its own under [priors], or write a number. "
                    f"{suggest(name, known)}"
                )
            dims = blocks[name].parameter.dims if name in blocks else ()
            if is_lined_up(prior) and dims != tuple(d for d in block.parameter.dims if d in dims):
                raise InputError(
                    f"the prior of {block.name} names {name}, whose dims {dims} are not among its "
                    "own. Name another parameter, or write a number."
                )
