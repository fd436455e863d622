"""One parameter, element by element: what exists, what is fixed or shared, and its priors."""

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.elements import element_names
from ecoplug._analysis.priors import by_element, is_joint, names_in, parse_prior
from ecoplug._pieces.design import Design
from ecoplug._pieces.parameter import Parameter, Setting
from ecoplug._pieces.prior import Prior
from ecoplug._pieces.random_variables import family, is_tensor
from ecoplug._stock.priors import LKJ, LogUniform, Normal
from ecoplug._stock.pymc_priors import PartOfJoint
from ecoplug_schemas import InputError

ESTIMATE = "estimate"


@attrs.define(eq=False, slots=False)
class Block:
    """Arrays are flat, in C order. ``slot`` is an element's place among the unknowns, or -1.

    ``recast`` marks a random effect that the user made, or gave another family.
    """

    parameter: Parameter
    labels: list[list[Any]]
    exists: np.ndarray
    fixed: np.ndarray
    group: np.ndarray
    priors: np.ndarray
    stated: np.ndarray
    start: np.ndarray
    support: np.ndarray
    plausible: np.ndarray
    slot: np.ndarray
    recast: bool = False

    @classmethod
    def declared(cls, parameter: Parameter, design: Design) -> "Block":
        """The parameter as the model and its options leave it, before the user's priors."""
        setting = design.settings.get(parameter.name, Setting())
        changes: dict[str, Any] = {"random": setting.random, "centred": setting.centred}
        parameter = attrs.evolve(parameter, **{k: v for k, v in changes.items() if v is not None})
        shape = design.shape(parameter.dims)

        def flat(values: Any, dtype: type) -> np.ndarray:
            return np.broadcast_to(np.asarray(values, dtype), shape).flatten()

        exists = flat(setting.exists, bool)
        if parameter.support == "correlation":
            exists &= np.triu(np.ones(shape, bool), 1).ravel()
        texts = flat(parse_prior(p) if is_tensor(p := setting.prior) else p, object)
        priors, fixed = np.empty(texts.shape, object), flat(setting.fixed, float)
        for text in dict.fromkeys(texts):
            prior, has_it = (
                parse_prior(parameter.prior if text in (None, "") else text),
                texts == text,
            )
            priors[has_it] = by_element(prior, shape, random=parameter.random)[has_it]
            if isinstance(prior, float):
                fixed[has_it & np.isnan(fixed)] = prior
        plausible = setting.plausible or parameter.plausible or (math.nan, math.nan)
        support = setting.support or parameter.support
        support = (-1.0, 1.0) if isinstance(support, str) else support
        return cls(
            parameter,
            labels=[design.labels(dim) for dim in parameter.dims],
            exists=exists,
            fixed=np.where(exists, fixed, np.nan_to_num(fixed)),
            group=flat(setting.shared, int),
            priors=priors,
            stated=flat(setting.penalised, bool),
            start=flat(setting.start, float),
            support=np.stack([flat(end, float) for end in support], axis=-1),
            plausible=np.stack([flat(end, float) for end in plausible], axis=-1),
            slot=np.full(exists.shape, -1),
        )

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.labels)

    @cached_property
    def names(self) -> list[str]:
        return element_names(self.name, self.labels)

    @property
    def is_correlation(self) -> bool:
        return self.parameter.support == "correlation"

    @property
    def unknown(self) -> np.ndarray:
        return self.exists & np.isnan(self.fixed)

    def existing(self, mask: np.ndarray) -> np.ndarray:
        """The selected elements that are part of the model, flat."""
        chosen = (mask | mask.T if self.is_correlation else mask).ravel() & self.exists
        if not chosen.any():
            raise InputError(
                "with these options and data it is not part of the model. Remove the line, or "
                "switch it on under [options]: `ecoplug describe` lists them."
            )
        return chosen

    def set_prior(self, mask: np.ndarray, given: str | float) -> None:
        chosen = self.existing(mask)
        prior = None if given == ESTIMATE else parse_prior(given)
        if isinstance(prior, float):
            self.check_value(prior, chosen)
            self.fixed[chosen] = prior
            return
        if (chosen & self.unknown).any() and prior is not None:
            chosen &= self.unknown  # a broad prior must not free what the model holds fixed
        if prior is None and any(isinstance(default, float) for default in self.priors[chosen]):
            raise InputError("it has no default prior to be estimated with. Give a distribution.")
        self.fixed[chosen] = math.nan
        if prior is not None:
            if names_in(prior) and not self.parameter.random:
                self._make_random(chosen)
            self.check_prior(prior, chosen)
            if self.parameter.random:
                self.recast |= any(_family(old) != _family(prior) for old in {*self.priors[chosen]})
            each = by_element(prior, self.shape, random=self.parameter.random)
            self.priors[chosen], self.stated[chosen] = each[chosen], True

    @property
    def is_centred(self) -> bool:
        """Whether a sampler moves a random effect on its own scale. Only a normal one can."""
        return self.parameter.random and self.parameter.centred and self.is_normal

    @property
    def is_normal(self) -> bool:
        return all(
            type(prior) is Normal and not np.isfinite(prior.bounds).any()
            for prior in self.distinct_priors
        )

    @property
    def distinct_priors(self) -> list[Prior]:
        """Of the unknown elements."""
        return list(dict.fromkeys({id(one): one for one in self.priors[self.unknown]}.values()))

    def _make_random(self, chosen: np.ndarray) -> None:
        """A prior that names other parameters makes the elements draws from one population."""
        if self.is_correlation or (self.unknown & ~chosen).any() or (self.group[chosen] >= 0).any():
            raise InputError(
                "a prior that names other parameters makes this one a random effect, so it must "
                "cover all of its estimated elements, and none may be shared or a correlation. "
                "Give it for the whole parameter, or give plain numbers as arguments."
            )
        self.parameter, self.recast = attrs.evolve(self.parameter, random=True, centred=False), True
        self.plausible[:] = math.nan

    def check_value(self, value: float, chosen: np.ndarray) -> None:
        for low, high in np.unique(self.support[chosen], axis=0):
            if not low <= value <= high:
                raise InputError(f"{value:g} is impossible. Give a value from {low:g} to {high:g}.")

    def check_prior(self, prior: Prior, chosen: np.ndarray) -> None:
        if self.is_correlation != isinstance(prior, LKJ):
            raise InputError(
                'a correlation matrix takes a prior such as "LKJ(4)", or a number, and no other '
                "parameter takes LKJ. Change the distribution."
            )
        if isinstance(prior, LogUniform) and self.parameter.random:
            raise InputError("a random effect cannot be LogUniform. Give a LogNormal, say.")
        for low, high in np.unique(self.support[chosen], axis=0):
            if self.parameter.random and not low <= prior.bounds[0] < prior.bounds[1] <= high:
                raise InputError(
                    f"it is a random effect from {low:g} to {high:g}, and {prior} reaches beyond "
                    "that. Give a distribution that does not, such as LogNormal or Beta."
                )
            if not max(low, prior.bounds[0]) < min(high, prior.bounds[1]):
                raise InputError(f"{prior} allows no value from {low:g} to {high:g}. Change it.")

    def share(self, chosen: np.ndarray) -> None:
        """Make elements one unknown, together with any that already share with one of them."""
        joined = np.isin(self.group, self.group[chosen & (self.group >= 0)])
        self.group[chosen | joined] = self.group.max() + 1

    def number(self, first: int) -> list[int]:
        """Give slots from ``first`` to the unknowns; returns one element for each slot."""
        if self.is_correlation:
            self._check_correlation()
        self._check_joint()
        leaders: dict[int, int] = {}
        for element in np.flatnonzero(self.unknown).tolist():
            key = self.group[element] if self.group[element] >= 0 else -1 - element
            if key not in leaders:
                self.slot[element], leaders[key] = first + len(leaders), element
                continue
            leader = leaders[key]
            self.slot[element] = self.slot[leader]
            if self.stated[element]:
                if self.stated[leader] and self.priors[leader] != self.priors[element]:
                    raise InputError(
                        f"{self.names[leader]} and {self.names[element]} are shared, but have "
                        "different priors. Give them one."
                    )
                self.priors[leader], self.stated[leader] = self.priors[element], True
        return list(leaders.values())

    def _check_joint(self) -> None:
        for prior in self.distinct_priors:
            if isinstance(prior, PartOfJoint) or is_joint(prior):
                joints = [getattr(one, "joint", one) for one in self.priors]
                has_it = np.array([one == getattr(prior, "joint", prior) for one in joints])
                rows = (has_it & self.unknown & (self.group < 0)).reshape(-1, self.shape[-1])
                if (rows.any(axis=1) != rows.all(axis=1)).any() or not rows.any():
                    raise InputError(
                        f"the prior of {self.name} is one of a whole vector, so none of its "
                        "elements can be fixed, shared or given another prior. Change that."
                    )

    def _check_correlation(self) -> None:
        unknown = self.unknown[self.exists]
        tied = len(set(self.group[self.exists])) < unknown.size and self.group.max() >= 0
        if unknown.any() and (tied or not unknown.all() or len(set(self.priors[self.exists])) > 1):
            raise InputError(
                f"{self.name} is a correlation matrix, which is estimated or fixed as a whole. "
                "Give it one prior, or a number for every pair, and do not share it."
            )
        if not unknown.any() and not is_correlation_matrix(self.fixed.reshape(self.shape)):
            raise InputError(f"The fixed values of {self.name} contradict each other. Weaken them.")


def _family(prior: Prior | float) -> str:
    if isinstance(prior, float) or np.isfinite([prior.lower, prior.upper]).any():
        return str(prior)
    return "normal" if type(prior) is Normal else family(prior.distribution())


def is_correlation_matrix(pairs: np.ndarray) -> bool:
    """Whether the upper triangle describes a positive-definite correlation matrix."""
    upper = np.triu(pairs, 1)
    return bool(np.linalg.eigvalsh(upper + upper.T + np.eye(len(upper)))[0] > 0)
