"""A job, and how it and its results travel between our own processes."""

import hashlib
import io
import json
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

import attrs
import cloudpickle
import numpy as np

from ecoplug._registry.code_digest import users_modules
from ecoplug._registry.registry import in_place_pieces, register
from ecoplug_schemas import InputError

_ARRAY = "__array__"
_lock = threading.Lock()  # PyTensor is not thread-safe, and a Dask worker may have many threads
_prepared: dict[bytes, "Runner"] = {}


@attrs.frozen(eq=False)
class Job:
    """``prepare()`` runs once in each process; ``work(prepared, task)`` runs for each task.

    ``work`` returns a dict of JSON values and NumPy arrays (of numbers or text), nested at will.
    It must depend on its arguments alone, so a task carries its own seed.
    """

    prepare: Callable[[], Any]
    work: Callable[[Any, Any], Mapping[str, Any]]


@attrs.frozen(eq=False)
class Outcome:
    """A task's ``result`` or, if it raised or its workers kept dying, None and the ``error``."""

    result: dict[str, Any] | None
    error: str = ""


class Reply(NamedTuple):
    """An encoded result, or an error."""

    content: bytes | None
    error: str = ""

    def outcome(self) -> Outcome:
        return Outcome(None if self.content is None else decode(self.content), self.error)


class Runner:
    """A prepared job. A fault in preparing is raised, since no task could succeed after it."""

    def __init__(self, job: Job) -> None:
        self._work, self._prepared = job.work, job.prepare()

    def __call__(self, task: Any) -> Reply:
        try:
            result = self._work(self._prepared, task)
        except InputError as error:
            return Reply(None, " ".join(error.faults))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            return Reply(None, f"{type(error).__name__} in {place.name}: {error}")
        return Reply(encode(result))


def pack(job: Job) -> bytes:
    """The job, with the pieces that this program registered in place."""
    pieces = in_place_pieces()
    homes = [piece for _, piece in pieces]
    return cloudpickle.dumps((version("ecoplug"), pickled((pieces, job), homes)))


def pickled(content: Any, pieces: Iterable[type]) -> bytes:
    """The user's own modules are not on a cluster, so those behind ``pieces`` go whole."""
    names = users_modules(pieces) - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(content)
    except Exception as error:
        raise InputError(
            f"The work cannot be sent to other processes ({error}). A model that is not installed "
            "must not refer to open files, locks or the like. Or use one worker."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(parcel: bytes) -> Runner:
    sender, content = cloudpickle.loads(parcel)
    if sender != version("ecoplug"):
        raise InputError(
            f"A worker has ecoplug {version('ecoplug')}, and this program has {sender}. "
            "Install the same version on every worker."
        )
    pieces, job = cloudpickle.loads(content)
    for name, piece in pieces:
        register(name, piece)
    return Runner(job)


def run_packed(parcel: bytes, task: bytes) -> Reply:
    """Run a task on a worker that outlives jobs. It keeps the latest one prepared."""
    token = hashlib.sha256(parcel).digest()
    with _lock:
        if token not in _prepared:
            _prepared.clear()
            _prepared[token] = unpack(parcel)
        return _prepared[token](cloudpickle.loads(task))


def encode(result: Mapping[str, Any]) -> bytes:
    """An .npz archive, with no pickle in it: the arrays, and JSON for the rest."""
    arrays: list[np.ndarray] = []

    def set_aside(value: Any) -> Any:
        array = np.asarray(value)
        if array.dtype == object:
            raise TypeError(f"A result cannot hold {value!r}.")
        if isinstance(value, np.generic):
            return value.item()
        arrays.append(array)
        return {_ARRAY: f"arr_{len(arrays) - 1}"}

    text = json.dumps(dict(result), default=set_aside)
    stream = io.BytesIO()
    np.savez(stream, *arrays, json=np.frombuffer(text.encode(), np.uint8))
    return stream.getvalue()


def decode(content: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return json.loads(
            archive["json"].tobytes(),
            object_hook=lambda table: archive[table[_ARRAY]] if _ARRAY in table else table,
        )
