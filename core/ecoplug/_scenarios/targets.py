"""What a scenario can change in a study, found by the name that a user gives it."""

from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np

from ecoplug._analysis.elements import element_names, select
from ecoplug._analysis.study import Study
from ecoplug._pieces.parameter import REAL, Quantity
from ecoplug_schemas import InputError, label_key, suggest

Kind = Literal["driver", "parameter", "state", "catch"]


@attrs.frozen(eq=False)
class Target:
    """Elements of one array. ``labels``, ``mask`` and ``support`` leave time out.

    ``unlogged`` is the name by which the user asked for the exponential of a logged state.
    """

    kind: Kind
    name: str
    labels: list[list[Any]]
    mask: np.ndarray
    timed: bool = True
    log: bool = False
    support: tuple[Any, Any] = REAL
    unlogged: str = ""

    @property
    def names(self) -> np.ndarray:
        """Every element's name, as a user would write it."""
        names = self.labels[0] if self.kind == "driver" else element_names(self.name, self.labels)
        return np.array(names, object).reshape(self.mask.shape)


class Targets:
    def __init__(self, study: Study) -> None:
        self._study = study
        design = study.design
        self.states = {
            state.name: state
            for state in study.model.process(design).states
            if set(state.dims) <= set(design.coords)
        }
        self.whole: dict[str, Target] = {n: self._state(s) for n, s in self.states.items()}
        harvest = study.model.harvest
        for quantity in study.model.quantities:
            if harvest and quantity.name == harvest[1]:
                self.whole[quantity.name] = self._state(quantity)
        for name, block in study.layout.blocks.items():
            if block.exists.any():
                timed = block.parameter.dims[:1] == ("time",)
                exists = block.exists.reshape(block.shape)
                ends = [end.reshape(block.shape) for end in block.support.T]
                low, high = (end[-1] if timed else end for end in ends)
                mask = np.asarray(exists.any(axis=0) if timed else exists)
                labels = block.labels[timed:]
                self.whole[name] = Target(
                    "parameter", name, labels, mask, timed, False, (low, high)
                )
        self.drivers = {
            name: Target("driver", name, [list(one.values)], np.ones(one.values.shape[1], bool))
            for name, one in design.drivers.items()
        }
        self.whole |= self.drivers

    def find(self, selector: str) -> Target:
        """``ice``, ``covariates[ice]``, ``growth``, ``growth[Cod]`` or ``interaction[Cod, *]``."""
        columns = [
            attrs.evolve(driver, mask=driver.names == label)
            for driver in self.drivers.values()
            for label in driver.names
            if label_key(label) == label_key(selector)
        ]
        if len(columns) > 1:
            choices = " or ".join(f"{column.name}[{selector}]" for column in columns)
            raise InputError(f"several drivers have that name. Write {choices}.")
        if columns:
            return columns[0]
        name = selector.partition("[")[0].strip()
        if name not in self.whole and getattr(self.states.get(f"log_{name}"), "log", False):
            logged = self.find(f"log_{selector.strip()}")
            return attrs.evolve(logged, unlogged=name)
        if name not in self.whole:
            raise InputError(self._unknown(name))
        whole = self.whole[name]
        _, mask = select(selector, {name: whole.labels}, whole.kind)
        if whole.kind == "parameter" and self._study.layout.blocks[name].is_correlation:
            mask = (mask | mask.T) & (whole.mask | whole.mask.T)
        else:
            mask = np.asarray(mask & whole.mask)
        if not mask.any():
            raise InputError("with these options and data it is not part of the model. Remove it.")
        return attrs.evolve(whole, mask=mask)

    def species(self, label: str) -> Target:
        """The elements with this label in the first state that is an abundance and has it."""
        known = []
        for name, state in self.states.items():
            whole = self._state(state)
            if whole.kind == "catch" or not (state.log or state.support[0] == 0):
                continue
            for axis, labels in enumerate(whole.labels):
                known += labels
                if any(hits := [label_key(one) == label_key(label) for one in labels]):
                    mask = np.zeros_like(whole.mask)
                    np.moveaxis(mask, axis, 0)[np.array(hits)] = True
                    return attrs.evolve(whole, name=name, mask=mask)
        raise InputError(f"the model has no such species. {suggest(label, known)}")

    def _state(self, state: Quantity) -> Target:
        design, harvest = self._study.design, self._study.model.harvest
        kind: Kind = "catch" if harvest and harvest[1] == state.name else "state"
        labels = [design.labels(dim) for dim in state.dims]
        mask = np.ones(design.shape(state.dims), bool)
        support = (0.0, np.inf) if kind == "catch" else state.support
        return Target(kind, state.name, labels, mask, True, state.log, support)

    def _unknown(self, name: str) -> str:
        if name in {quantity.name for quantity in self._study.model.quantities}:
            return (
                f"{name} follows from the states and parameters, so it cannot be changed itself. "
                f"Change a parameter, or a state: {', '.join(self.states)}."
            )
        known = [*(label for one in self.drivers.values() for label in one.names), *self.whole]
        return f"the model has no driver, parameter or state {name!r}. {suggest(name, known)}"


def followed(study: Study, states: Mapping[str, Quantity]) -> dict[str, list[list[Any]]]:
    """The labels of all that a scenario may turn out to report, known without the equations."""
    design = study.design
    return {
        quantity.name: [design.labels(dim) for dim in quantity.dims]
        for quantity in (*states.values(), *study.model.quantities)
        if set(quantity.dims) <= set(design.coords)
    }
