"""The verbs that show what is installed, and hand out its examples."""

import builtins
import inspect
import os
import shutil
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from ecoplug._analysis.analysis import find_model
from ecoplug._analysis.priors import parse_prior
from ecoplug._output.folder import output_folder
from ecoplug._pieces.model import EcosystemModel
from ecoplug._pieces.options import field_types, in_words
from ecoplug._registry.hooks import KINDS, resolve
from ecoplug._registry.registry import Failure, installed
from ecoplug_schemas import InputError, suggest

Rows = builtins.list[dict[str, Any]]


def list(*, check: bool = False) -> dict[str, Rows]:
    """The installed pieces by kind, the examples, and the plugins that ``failed``.

    With ``check``, each piece's code is imported too, which finds faults that a declaration hides.
    """
    registry = installed()
    failures = [*registry.failures]
    shelves: dict[str, Any] = {**registry.pieces, "example": registry.examples}  # type: ignore[dict-item]
    listing: dict[str, Rows] = {}
    for kind, shelf in shelves.items():
        listing[f"{kind}s"] = [
            {"name": name, "summary": item.summary, "distribution": registry.origins[kind, name][1]}
            for name, item in shelf.items()
        ]
    for kind in KINDS if check else ():
        for name in registry.pieces[kind]:
            try:
                registry.load(kind, name)
            except InputError as error:
                failures.append(registry.failure_to_load(kind, name, error.__cause__ or error))
    for name, example in registry.examples.items() if check else ():
        if not (path := Path(example.folder) / "analysis.toml").is_file():
            reason = f"lacks {path} for its example {name!r}. Ship that file in the package."
            failures.append(Failure(*registry.origins["example", name], reason))
    return {**listing, "failed": [attrs.asdict(failure) for failure in failures]}


def describe(model: str | type) -> dict[str, Any]:
    """A model's equations, tables, options, parameters, reported quantities and citation."""
    registry = installed()
    name, definition = find_model(model, Path())
    described: Any = definition or registry.load("model", name)
    hints, origin = field_types(described), None if definition else registry.origins["model", name]
    description = inspect.cleandoc(described.__doc__ or "")
    common = inspect.get_annotations(EcosystemModel)
    own_first = sorted(attrs.fields(described), key=lambda f: (f.inherited, f.name in common))
    return {
        "name": name,
        "summary": registry.pieces["model"][name].summary
        if origin
        else description.partition("\n")[0],
        "description": description,
        "citation": described.citation,
        "tables": [
            {"name": t.name, "help": t.help, "required": t.required, "layout": t.describe()}
            for t in described.tables
        ],
        "options": [
            {
                "name": field.name,
                "help": field.metadata.get("help", ""),
                "accepts": in_words(hints[field.name]),
                "default": _default(field.default),
            }
            for field in own_first
        ],
        "parameters": [
            attrs.asdict(
                attrs.evolve(one, prior=_written(one.prior), plausible=_range(one.plausible))
            )
            for one in described.parameters
        ],
        "quantities": [attrs.asdict(quantity) for quantity in described.quantities],
        "examples": [n for n in registry.examples if registry.origins["example", n] == origin],
    }


def init(example: str, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
    """Write an example's analysis and tables into a folder; returns the path of analysis.toml."""
    examples = installed().examples
    if example not in examples:
        raise InputError(f"There is no example {example!r}. {suggest(example, examples)}")
    with output_folder(folder, force=force, kind="example") as temporary:
        write_example(example, temporary)
    return Path(folder) / "analysis.toml"


def write_example(name: str, folder: Path) -> None:
    from ecoplug._output.tables import write_csv

    example = installed().examples[name]
    folder.mkdir(exist_ok=True)
    for file in sorted(Path(example.folder).iterdir()):
        if file.is_file():
            shutil.copyfile(file, folder / file.name)
    if example.tables is not None:
        for file_name, frame in resolve(example.tables)().items():
            write_csv(frame, folder / file_name)


def _written(prior: Any) -> str:
    return prior if isinstance(prior, str) else str(parse_prior(prior))


def _range(ends: Any) -> tuple[float, float] | None:
    return ends and (np.min(ends[0]).item(), np.max(ends[1]).item())


def _default(default: Any) -> Any:
    if default is attrs.NOTHING:
        return None
    return default.factory() if hasattr(default, "factory") else default
