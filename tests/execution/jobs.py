"""Small jobs that worker processes can import."""

import os
import signal
import time
from pathlib import Path

import numpy as np


def draw(offset, seed):
    if seed < 0:
        raise ZeroDivisionError("a negative seed")
    print("noise on standard output")
    return {"values": offset + np.random.default_rng(seed).normal(size=3), "about": {"seed": seed}}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def die_in_worker(prepared, seed):
    """A worker kills itself in its first `deaths` tasks. The caller waits for that."""
    caller, folder, deaths = prepared
    marks = lambda: len(list(Path(folder).iterdir()))  # noqa: E731
    if os.getpid() == caller:
        wait_for(lambda: seed == 0 or marks() >= deaths)
    elif marks() < deaths:
        (Path(folder) / str(os.getpid())).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return draw(0, seed)
