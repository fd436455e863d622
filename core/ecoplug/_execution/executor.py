"""The one executor that recovery and comparison share."""

from collections.abc import Mapping
from typing import Any

import attrs

from ecoplug._execution.cluster import run_on_cluster
from ecoplug._execution.job import Job, Outcome, Reply
from ecoplug._execution.local import run_locally
from ecoplug._execution.store import Store
from ecoplug._numerics.cores import available_cores
from ecoplug._progress import announce, task
from ecoplug_schemas import InputError

_MOST_BY_DEFAULT = 8  # each holds about a gigabyte


@attrs.frozen
class Executor:
    """Where tasks run: on ``workers`` local processes, or on the Dask cluster at ``scheduler``.

    By default there is a worker for each core. One worker is this process alone.
    """

    workers: int | None = None
    scheduler: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.workers is None:
            return
        if self.scheduler is not None:
            raise InputError("A cluster has its own workers. Give workers or scheduler, not both.")
        check_count("workers", self.workers)

    @property
    def parallel(self) -> bool:
        """Whether tasks run side by side, so that each should keep to one core."""
        return self.scheduler is not None or self._processes > 1

    @property
    def _processes(self) -> int:
        return self.workers or min(available_cores(), _MOST_BY_DEFAULT)

    def run(
        self,
        job: Job,
        tasks: Mapping[str, Any],
        *,
        store: Store | None = None,
        description: str = "Fitting",
    ) -> dict[str, Outcome]:
        """Each task's outcome by its key, in the order given. One that fails stops no other.

        With a ``store``, results are saved as they come, and those already there are not run again.
        """
        saved = {key: store.read(key) for key in tasks} if store else {}
        outcomes = {key: Outcome(result) for key, result in saved.items() if result is not None}
        if outcomes:
            announce(f"Resuming: {len(outcomes)} of {len(tasks)} were finished by an earlier run.")
        if left := {key: item for key, item in tasks.items() if key not in outcomes}:
            with task(description, total=len(left)) as advance:

                def deliver(key: str, reply: Reply) -> None:
                    if store is not None and reply.content is not None:
                        store.write(key, reply.content)
                    outcomes[key] = reply.outcome()
                    advance()

                if self.scheduler is None:
                    run_locally(job, left, self._processes, deliver)
                else:
                    run_on_cluster(job, left, self.scheduler, deliver)
        return {key: outcomes[key] for key in tasks}


def check_count(name: str, value: Any, least: int = 1) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{name} = {value!r} is not valid. Give a whole number from {least}.")
