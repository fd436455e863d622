"""Tasks shared between this process and fresh local ones.

Workers are plain subprocesses. Those of ``multiprocessing`` would rerun a user's script that has no
``__main__`` guard, and one death would end the whole pool.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import cloudpickle

from ecoplug._execution.job import Job, Reply, Runner, pack

logger = logging.getLogger("ecoplug")
DIED = "Its worker process died each time that it was tried. It may have run out of memory."
_ATTEMPTS = 2
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

Deliver = Callable[[str, Reply], None]


def run_locally(job: Job, tasks: Mapping[str, Any], workers: int, deliver: Deliver) -> None:
    """This process is one of the workers, which saves starting one and finds faults early."""
    pool = _Pool(tasks, deliver)
    try:
        if others := min(workers, len(tasks)) - 1:
            parcel = pack(job)
            for _ in range(others):
                threading.Thread(target=pool.feed_worker, args=(parcel,), daemon=True).start()
        runner = Runner(job)
        while (key := pool.take(here=True)) is not None:
            pool.finish(key, runner(tasks[key]))
    finally:
        pool.close()


class _Pool:
    def __init__(self, tasks: Mapping[str, Any], deliver: Deliver) -> None:
        self._tasks, self._deliver = tasks, deliver
        self._waiting, self._unfinished = deque(tasks), len(tasks)
        self._processes: list[subprocess.Popen[bytes]] = []
        self._changed = threading.Condition()
        self._closed = False

    def take(self, *, here: bool) -> str | None:
        """The next task, or None once all are finished."""
        with self._changed:
            while self._unfinished and not self._closed:
                # Others wait for the first task, which leaves its compiled code in the disk cache.
                if self._waiting and (here or self._unfinished < len(self._tasks)):
                    return self._waiting.popleft()
                self._changed.wait(0.5)
            return None

    def finish(self, key: str, reply: Reply) -> None:
        with self._changed:
            if not self._closed:
                self._deliver(key, reply)
            self._unfinished -= 1
            self._changed.notify_all()

    def feed_worker(self, parcel: bytes) -> None:
        """Keep one worker busy. A task whose worker dies is tried again on a new one."""
        process = self._start(parcel)
        while process is not None and (key := self.take(here=False)) is not None:
            for _ in range(_ATTEMPTS):
                if (reply := _ask(process, self._tasks[key])) is not None:
                    break
                if (process := self._start(parcel)) is None:
                    with self._changed:
                        self._waiting.append(key)
                    return
            self.finish(key, reply or Reply(None, DIED))

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for process in self._processes:
            process.kill()
            process.wait()
            for stream in (process.stdin, process.stdout):
                with suppress(OSError):
                    stream.close()  # type: ignore[union-attr]

    def _start(self, parcel: bytes) -> subprocess.Popen[bytes] | None:
        try:
            with self._changed:
                if self._closed:
                    return None
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "ecoplug._execution.worker"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=_ONE_THREAD | os.environ,
                )
                self._processes.append(process)
            fault = _ask(process, (sys.path, parcel))
        except OSError as error:
            fault = str(error)
        if fault == "":
            return process
        if not self._closed:
            logger.warning(f"A worker could not start ({fault or 'it died'}). The others go on.")
        return None


def _ask(process: subprocess.Popen[bytes], request: Any) -> Any:
    """The worker's answer, or None if it has died."""
    assert process.stdin is not None and process.stdout is not None
    try:
        process.stdin.write(cloudpickle.dumps(request))
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (OSError, EOFError, ValueError, pickle.UnpicklingError):
        return None
