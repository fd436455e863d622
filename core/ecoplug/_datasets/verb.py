"""The verb `data`: list the public data sets, or fetch one."""

import os
import shutil
from pathlib import Path
from typing import overload

from ecoplug._output.folder import output_folder
from ecoplug._registry.dataset import Dataset
from ecoplug._registry.registry import installed
from ecoplug_schemas import InputError, suggest

Folder = str | os.PathLike[str]


@overload
def data(name: None = None, *, out: None = None, force: bool = False) -> dict[str, Dataset]: ...
@overload
def data(name: str, *, out: Folder | None = None, force: bool = False) -> dict[str, Path]: ...
def data(
    name: str | None = None, *, out: Folder | None = None, force: bool = False
) -> dict[str, Dataset] | dict[str, Path]:
    """Without a name, the public data sets by name. With one, its files' local paths by name.

    Files are downloaded once, into the user's cache. With `out` they are copied to that folder,
    beside a SOURCE.txt that gives their source, credit and licence.
    """
    datasets = dict(sorted(installed().datasets.items()))
    if name is None:
        if out is not None:
            raise InputError(f"Name the data set to copy to {out}. `ecoplug data` lists them.")
        return datasets
    if name not in datasets:
        raise InputError(f"There is no data set {name!r}. {suggest(name, datasets)}")
    dataset = datasets[name]
    if not dataset.files:
        raise InputError(f"The data set {name} cannot be downloaded. {dataset.how_to_get}")
    names = [file.name for file in dataset.files]
    if out is None:
        return {file_name: dataset.path(file_name) for file_name in names}
    with output_folder(out, force=force, kind="data") as folder:
        for file_name in names:
            shutil.copyfile(dataset.path(file_name), folder / file_name)
        lines = [f"{label}: {text}\n" for label, text in provenance(dataset).items()]
        heading = f"{dataset.name}: {dataset.summary}\n"
        (folder / "SOURCE.txt").write_text("".join([heading, *lines]), encoding="utf-8")
    return {file_name: Path(out).expanduser() / file_name for file_name in names}


def provenance(dataset: Dataset) -> dict[str, str]:
    """What must travel with a data set, by label."""
    facts = {
        "Source": dataset.source,
        "Credit": dataset.credit,
        "Licence": dataset.licence,
        "Files": ", ".join(file.name for file in dataset.files),
        "How to get": dataset.how_to_get,
    }
    return {label: text for label, text in facts.items() if text}
