"""Tasks on a Dask cluster. Its scheduler moves the tasks of a worker that dies to the others."""

import logging
import uuid
from collections.abc import Mapping
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle

from ecoplug._execution.job import Job, Reply, pack, run_packed
from ecoplug._execution.local import DIED, Deliver
from ecoplug_schemas import InputError

logger = logging.getLogger("ecoplug")
_CONNECT_SECONDS = 10


def run_on_cluster(job: Job, tasks: Mapping[str, Any], address: str, deliver: Deliver) -> None:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask distributed. Install ecoplug with its `cluster` extra."
        ) from None
    parcel, name = pack(job), f"ecoplug-{uuid.uuid4().hex}"
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Give the address that "
            "`dask scheduler` printed when it started."
        ) from None
    with client:
        if not client.nthreads():
            logger.warning(f"The scheduler at {address} has no worker yet. Waiting for one.")
        # As a task's result, unlike scattered data, the parcel survives the death of its holders.
        shared = client.submit(bytes, parcel, key=f"{name}-job")
        keys = {
            # Pickled here, since Dask would look inside a tuple or list for tasks of its own.
            client.submit(run_packed, shared, cloudpickle.dumps(task), key=(name, number)): key
            for number, (key, task) in enumerate(tasks.items())
        }
        for future in distributed.as_completed(list(keys), loop=client.loop):
            try:
                reply = future.result()
            except distributed.KilledWorker:
                reply = Reply(None, DIED)
            except (CancelledError, OSError) as error:
                raise InputError(
                    f"The scheduler at {address} was lost ({error}). Run the same command again "
                    "to resume."
                ) from error
            except ImportError as error:
                raise InputError(
                    f"A worker lacks a package ({error}). Install ecoplug and the same plugins "
                    "on every worker."
                ) from error
            deliver(keys.pop(future), reply)
            future.release()
