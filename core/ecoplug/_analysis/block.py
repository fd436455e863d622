"""One parameter, element by element: what exists, what is fixed or shared, and its priors."""

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.elements import element_names
from ecoplug._analysis.priors import names_in, parse_prior
from ecoplug._pieces.design import Design
from ecoplug._pieces.parameter import Parameter, Setting
from ecoplug._pieces.prior import Prior
from ecoplug._stock.priors import LKJ, Normal
from ecoplug_schemas import InputError

ESTIMATE = "estimate"


@attrs.define(eq=False, slots=False)
class Block:
    """Arrays are flat, in C order. ``slot`` is an element's place among the unknowns, or -1."""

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
        texts = flat(setting.prior, object)
        parsed = {text: parse_prior(text or parameter.prior) for text in set(texts)}
        priors = np.array([parsed[text] for text in texts], object)
        fixed = flat(setting.fixed, float)
        for text, prior in parsed.items():
            if isinstance(prior, float):
                fixed[(texts == text) & np.isnan(fixed)] = prior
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
            self.check_prior(prior, chosen)
            self.priors[chosen], self.stated[chosen] = prior, True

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
        if self.parameter.random:
            if not isinstance(prior, Normal) or np.isfinite(prior.bounds).any():
                raise InputError("it is a random effect. Give a Normal with no bounds.")
        elif names := names_in(prior):
            raise InputError(f"{names[0]!r} is not a number. Give plain numbers as arguments.")
        for low, high in np.unique(self.support[chosen], axis=0):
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


def is_correlation_matrix(pairs: np.ndarray) -> bool:
    """Whether the upper triangle describes a positive-definite correlation matrix."""
    upper = np.triu(pairs, 1)
    return bool(np.linalg.eigvalsh(upper + upper.T + np.eye(len(upper)))[0] > 0)
