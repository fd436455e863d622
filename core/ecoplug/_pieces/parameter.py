"""What a model declares about its parameters and the quantities that it reports."""

import math
from typing import Any, Literal

import attrs

REAL = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
UNIT = (0.0, 1.0)


@attrs.frozen
class Parameter:
    """An unknown of the model.

    ``dims`` name coordinates of the design; a parameter is left out when the design lacks one of
    them. A first dimension ``"time"`` gives one value a step, and the process sees that step's.

    ``prior`` is the default: text as in an analysis file, or a PyMC distribution. Simulations draw
    true values from ``plausible``: uniformly, and in logs for a positive range of a positive
    parameter.

    A ``random`` effect is integrated out by ``ml``. The arguments of its prior may name earlier
    parameters or constants, as in ``"Normal(0, line_sd)"``, and that prior is part of the model
    under every method. ``centred`` tells ``nuts`` that the data pin each effect down well.
    """

    name: str
    help: str
    dims: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    support: tuple[float, float] | Literal["correlation"] = attrs.field(default=REAL, kw_only=True)
    prior: Any = attrs.field(kw_only=True)
    plausible: tuple[float, float] | None = attrs.field(default=None, kw_only=True)
    random: bool = attrs.field(default=False, kw_only=True)
    centred: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen
class Quantity:
    """A state, an output of the process, or a derived quantity.

    States and outputs have one value a step, so their ``dims`` leave time out. ``support`` keeps
    ``ml`` intervals in range. ``log`` marks a state that is the logarithm of an abundance, so that
    scenarios know how to multiply it.
    """

    name: str
    help: str
    dims: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    support: tuple[float, float] = attrs.field(default=REAL, kw_only=True)
    unit: str = attrs.field(default="", kw_only=True)
    log: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen(kw_only=True, eq=False)
class Setting:
    """What one data set and its options make of a parameter. Arrays broadcast to its shape.

    exists: elements that are part of the model. The others hold ``fixed``, or else 0, and are
        neither reported nor open to the user. It also picks the reported elements of a quantity.
    fixed: values held unless the user gives a prior; NaN where the element is estimated.
    shared: elements with the same non-negative integer are one unknown.
    prior: replaces the declared default; one text, or an array of them.
    penalised: elements whose prior also enters ``ml``, because an option asked for that.
    start: where the search begins; by default, and where NaN, the middle of the plausible range.
    support, plausible, random, centred: replace those of the declaration.
    """

    exists: Any = True
    fixed: Any = math.nan
    shared: Any = -1
    prior: Any = None
    penalised: Any = False
    start: Any = math.nan
    support: tuple[Any, Any] | None = None
    plausible: tuple[Any, Any] | None = None
    random: bool | None = None
    centred: bool | None = None
