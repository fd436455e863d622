import os
import subprocess
import sys

import numpy as np
import pytest

from ecoplug import InputError
from ecoplug._execution.executor import Executor
from ecoplug._execution.job import Job, decode, encode
from ecoplug._execution.store import Store
from tests.execution.jobs import die_in_worker, draw

JOB = Job(lambda: 0, draw)
TASKS = {f"task/{seed}": seed for seed in range(6)}


def values(outcomes):
    return {key: o.result and o.result["values"].tolist() for key, o in outcomes.items()}


def test_a_failed_task_is_reported_and_the_rest_finish():
    outcomes = Executor(1).run(JOB, {"a": 1, "b": -1, "c": 2})
    assert outcomes["b"].result is None
    assert outcomes["b"].error == "ZeroDivisionError in draw: a negative seed"
    assert outcomes["c"].result["about"] == {"seed": 2}


def test_results_survive_encoding():
    result = {"a": {"b": np.eye(2)}, "text": np.array(["Måsøy"]), "x": np.float32(2), "y": None}
    back = decode(encode(result | {"gap": float("nan")}))
    assert np.isnan(back.pop("gap"))
    np.testing.assert_equal(back, result)


def test_a_killed_worker_changes_no_result(tmp_path):
    prepared = (os.getpid(), tmp_path, 1)
    outcomes = Executor(2).run(Job(lambda: prepared, die_in_worker), TASKS)
    assert len(list(tmp_path.iterdir())) == 1
    assert list(values(outcomes).items()) == list(values(Executor(1).run(JOB, TASKS)).items())


def test_a_task_that_keeps_killing_workers_is_a_failure(tmp_path):
    prepared = (os.getpid(), tmp_path, 2)
    outcomes = Executor(2).run(Job(lambda: prepared, die_in_worker), TASKS)
    (error,) = [outcome.error for outcome in outcomes.values() if outcome.result is None]
    assert "died" in error


def test_an_interrupted_run_resumes_and_redoes_only_what_is_missing_or_damaged(tmp_path):
    ran = []

    def work(_, seed):
        ran.append(seed)
        if len(ran) == 4:
            raise KeyboardInterrupt
        return draw(0, seed)

    job, store = Job(lambda: 0, work), Store(tmp_path / "out", "same")
    with pytest.raises(KeyboardInterrupt):
        Executor(1).run(job, TASKS, store=store)
    damaged = store._path("task/1")
    damaged.write_bytes(damaged.read_bytes()[:100])
    outcomes = Executor(1).run(job, TASKS, store=Store(tmp_path / "out", "same"))
    assert ran == [0, 1, 2, 3, 1, 3, 4, 5]
    assert values(outcomes) == values(Executor(1).run(JOB, TASKS))
    assert Store(tmp_path / "out", "other").read("task/0") is None
    store.clear()
    assert not list(tmp_path.iterdir())


def test_a_store_that_cannot_be_written_only_warns(tmp_path, caplog):
    (tmp_path / "file").touch()
    outcomes = Executor(1).run(JOB, TASKS, store=Store(tmp_path / "file" / "out", 0))
    assert all(outcome.result for outcome in outcomes.values())
    assert caplog.text.count("cannot resume") == 1


SCRIPT = """
import os, pathlib, time, attrs, ecoplug
from ecoplug._execution.executor import Executor
from ecoplug._execution.job import Job
from ecoplug._registry.registry import installed

print("started")

@attrs.frozen
class Mine(ecoplug.FitMethod):
    def solve(self, problem, seed):
        return 7 * seed

ecoplug.register("mine", Mine)
caller, mark = os.getpid(), pathlib.Path("mark")

def work(method, seed):
    if os.getpid() != caller:
        mark.touch()
    while seed and not mark.exists():
        time.sleep(0.02)
    return {"value": method.solve(None, seed)}

job = Job(lambda: installed().load("method", "mine")(), work)
print([o.result["value"] for o in Executor(2).run(job, dict(a=0, b=1, c=2)).values()])
"""


def test_a_script_without_a_main_guard_sends_its_own_pieces_to_workers(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert (run.stdout, run.stderr) == ("started\n[0, 7, 14]\n", "")


@pytest.mark.parametrize("arguments", [(0,), (1.5,), (True,), (2, "tcp://127.0.0.1:1")])
def test_bad_settings_are_refused(arguments):
    with pytest.raises(InputError, match="workers"):
        Executor(*arguments)
