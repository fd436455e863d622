"""Reading expressions and PyMC distributions: their shapes, families, arguments and ranges."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ecoplug._pieces.values import Tensor
from ecoplug.symbolic import pm, pt

Shape = tuple[int, ...]
# Their last two arguments are a centre and a width.
_LOCATED = (
    "normal",
    "lognormal",
    "multivariate_normal",
    "t",
    "laplace",
    "logistic",
    "logit_normal",
)


def placeholder(name: str, shape: Shape, dtype: Any = "float64") -> Tensor:
    return pt.TensorType(str(dtype), shape)(name)


def static_shape(tensor: Tensor) -> Shape:
    if None not in tensor.type.shape:
        return tuple(tensor.type.shape)
    sizes = pm.pytensorf.constant_fold([tensor.shape[axis] for axis in range(tensor.ndim)])
    return tuple(int(size) for size in sizes)


def resized(distribution: Tensor, shape: Shape) -> Tensor:
    """The distribution with independent draws for every element of ``shape``."""
    if static_shape(distribution) == shape:
        return distribution
    batch = shape[: len(shape) - distribution.owner.op.ndim_supp]
    return pm.distributions.shape_utils.change_dist_size(distribution, batch)


def family(distribution: Tensor) -> str:
    """PyTensor's name of a distribution, such as "normal"; empty for any other expression."""
    operation = distribution.owner.op if distribution.owner else None
    if not hasattr(operation, "dist_params"):
        return ""
    return str(getattr(operation, "name", None) or type(operation).__name__)


def arguments(distribution: Tensor) -> list[Tensor]:
    if hasattr(distribution.owner.op, "base_rv_op"):  # pm.Truncated does not tell them apart
        return [one for one in distribution.owner.inputs if hasattr(one, "dtype")]
    return list(distribution.owner.op.dist_params(distribution.owner))


def is_discrete(distribution: Tensor) -> bool:
    return "float" not in distribution.dtype


def is_tensor(value: object) -> bool:
    """Without importing PyTensor."""
    return hasattr(value, "owner") and hasattr(value, "broadcastable")


def draws_in(tensors: Iterable[Tensor]) -> list[Tensor]:
    """The distributions within some expressions, each after those that it depends on."""
    from pytensor.graph.traversal import toposort

    nodes = toposort(list(tensors))
    return [node.outputs[-1] for node in nodes if hasattr(node.op, "dist_params")]


def inputs_of(tensors: Iterable[Tensor]) -> list[Tensor]:
    """The placeholders that some expressions depend on."""
    from pytensor.graph.traversal import explicit_graph_inputs

    return list(explicit_graph_inputs(list(tensors)))


def replaced(tensors: Iterable[Tensor], by: dict[Tensor, Tensor]) -> list[Tensor]:
    """The expressions with some of their parts exchanged. New parts are taken as they are."""
    from pytensor.graph.traversal import toposort

    tensors, new = list(tensors), dict(by)
    for node in toposort(tensors, blockers=list(by)):
        if any(one in new for one in node.inputs):
            made = node.clone_with_new_inputs([new.get(i, i) for i in node.inputs], strict=False)
            for old, output in zip(node.outputs, made.outputs, strict=True):
                new.setdefault(old, output)
    return [new.get(tensor, tensor) for tensor in tensors]


def with_known_shapes(density: Tensor) -> Tensor:
    """The density of a mixture asks its random parts for their shapes, which JAX would draw."""
    from pytensor.graph.traversal import toposort

    if not draws_in([density]):
        return density
    asking = [node for node in toposort([density]) if type(node.op).__name__ == "Shape"]
    known = {node.outputs[0]: np.array(static_shape(node.inputs[0]), np.int64) for node in asking}
    return replaced([density], {shape: pt.constant(one) for shape, one in known.items()})[0]


def number(tensor: Tensor) -> np.ndarray | None:
    """The value of an expression of constants; None for any other."""
    tensor = pt.as_tensor_variable(tensor)
    if hasattr(tensor, "data"):
        return np.asarray(tensor.data)
    if inputs_of([tensor]) or draws_in([tensor]):
        return None
    return evaluated(tensor)


def evaluated(tensor: Tensor) -> np.ndarray:
    """In NumPy: compiling would take far longer than one evaluation."""
    import pytensor

    with pytensor.config.change_flags(cxx=""), np.errstate(all="ignore"):
        return np.asarray(pytensor.function([], tensor, mode=pytensor.Mode("py", None))())


def spread_names(distribution: Tensor) -> list[str]:
    """The placeholders that set its width and not its centre, where a family tells those apart."""
    if family(distribution) not in _LOCATED:
        return []
    *_, centre, width = arguments(distribution)
    return [str(one.name) for one in inputs_of([width]) if one not in inputs_of([centre])]


def range_of(distribution: Tensor) -> tuple[float, float]:
    """Where a continuous distribution lives. An end that depends on an unknown is open."""
    transforms = pm.distributions.transforms
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a mixture, which then counts as unbounded
        transform = transforms._default_transform(distribution.owner.op, distribution)
    name = getattr(transform, "name", None)
    if name == "interval":
        ends = [None if end is None else number(end) for end in _ends(transform, distribution)]
        low, high = -math.inf if ends[0] is None else ends[0].min(), math.inf
        return float(low), float(high if ends[1] is None else ends[1].max())
    known = {"log": (0.0, math.inf), "circular": (-math.pi, math.pi)}
    known |= dict.fromkeys(("logodds", "simplex"), (0.0, 1.0))
    return known.get(str(name), (-math.inf, math.inf))


def mean_of(distribution: Tensor) -> Tensor | None:
    from pymc.distributions.moments.means import mean
    from pymc.exceptions import UndefinedMomentException

    try:
        found = mean(distribution)
    except (NotImplementedError, UndefinedMomentException, ValueError):
        return None
    return None if draws_in([found]) else found


def _ends(transform: object, distribution: Tensor) -> tuple[Tensor | None, Tensor | None]:
    return transform.args_fn(*distribution.owner.inputs)  # type: ignore[attr-defined]
