"""A local worker: reads a job and then tasks from standard input, and answers each in turn."""

import atexit
import gc
import os
import pickle
import sys


def collect_rarely() -> None:
    """For our own processes. Imports and tracing make millions of objects, and little garbage."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # which spares the last collection


def main() -> None:
    collect_rarely()
    # Whatever a model prints must not land among the replies.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    requests = sys.stdin.buffer
    try:
        sys.path[:], parcel = pickle.load(requests)
        from ecoplug._execution.job import unpack

        try:
            runner, fault = unpack(parcel), ""
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
        pickle.dump(fault, replies)
        replies.flush()
        while not fault:
            pickle.dump(runner(pickle.load(requests)), replies)
            replies.flush()
    except (EOFError, BrokenPipeError, KeyboardInterrupt):
        os._exit(0)  # the program that started this one has gone


if __name__ == "__main__":
    main()
