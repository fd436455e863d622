"""Names of labelled elements, such as ``interaction[Wolf, Moose]``, and selection by them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ecoplug_schemas import InputError, label_key, suggest

Labels = Sequence[Sequence[Any]]
"""The labels along each axis of an array."""


def element_names(name: str, labels: Labels) -> list[str]:
    """The name of each element, in C order."""
    if not labels:
        return [name]
    return [f"{name}[{', '.join(map(str, parts))}]" for parts in itertools.product(*labels)]


def select(selector: str, arrays: Mapping[str, Labels], kind: str) -> tuple[str, np.ndarray]:
    """The array that ``name``, ``name[A, B]`` or ``name[A, *]`` means, and a mask of elements."""
    name, bracket, inside = selector.strip().partition("[")
    name = name.strip()
    if name not in arrays:
        raise InputError(f"this analysis has no {kind} {name!r}. {suggest(name, arrays)}")
    labels = arrays[name]
    mask = np.zeros([len(axis) for axis in labels], bool)
    if not bracket:
        return name, np.ones_like(mask)
    parts = inside.removesuffix("]").split(",")
    if not labels or not inside.endswith("]") or len(parts) < len(labels):
        example = element_names(name, [axis[:1] for axis in labels])[0]
        raise InputError(f"{name} takes {len(labels)} labels, as in {example}.")
    keys = [{label_key(str(label)): i for i, label in enumerate(axis)} for axis in labels]
    fault = None
    for grouping in _groupings(parts, len(labels)):
        found = [
            axis.get(label_key(part), slice(None) if part == "*" else None)
            for part, axis in zip(grouping, keys, strict=True)
        ]
        if None not in found:
            mask[tuple(found)] = True
            return name, mask
        axis = found.index(None)
        advice = suggest(grouping[axis], [str(label) for label in labels[axis]])
        fault = fault or f"{name} has no label {grouping[axis]!r} in place {axis + 1}. {advice}"
    raise InputError(str(fault))


def broad_first(selectors: Sequence[str]) -> list[str]:
    """Selectors in the order that lets a narrow one override a broad one."""
    return sorted(selectors, key=lambda text: ("[" in text, -text.count("*")))


def _groupings(parts: list[str], count: int) -> Iterator[list[str]]:
    """Ways to rejoin comma-separated parts into labels, which may hold commas themselves."""
    for cuts in itertools.islice(itertools.combinations(range(1, len(parts)), count - 1), 1000):
        ends = [0, *cuts, len(parts)]
        yield [",".join(parts[a:b]).strip() for a, b in itertools.pairwise(ends)]
