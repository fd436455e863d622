import logging
import os

import pytest

from ecoplug._execution.worker import collect_rarely

# Before NumPy loads: test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
collect_rarely()


def pytest_addoption(parser):
    parser.addoption(
        "--recovery-examples", type=int, default=10, help="data sets refitted for each plugin"
    )


def pytest_collection_modifyitems(items):
    if not os.environ.get("ECOPLUG_DATA"):
        for item in items:
            if item.get_closest_marker("public_data"):
                item.add_marker(pytest.mark.skip(f"{item.name} needs ECOPLUG_DATA"))


@pytest.fixture(autouse=True, scope="session")
def examples_follow_from_the_seed_alone():
    """Hypothesis also draws on constants in whatever modules the tests before have imported."""
    from hypothesis.internal.conjecture import providers

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(providers, "_get_local_constants", providers.Constants)
        yield


class _Failures(logging.Handler):
    def __init__(self):
        super().__init__()
        self.sentences = []

    def emit(self, record):
        self.sentences.append(record.getMessage())


_FAILURES = _Failures()
logging.getLogger("ecoplug._output.destination").addHandler(_FAILURES)


@pytest.fixture(autouse=True)
def failed_parts():
    """A report survives a broken figure, but a test must not. One that expects some clears this."""
    yield _FAILURES.sentences
    unexpected, _FAILURES.sentences = _FAILURES.sentences, []
    assert not unexpected


@pytest.fixture
def run_command(capsys):
    """Runs the command line in this process; returns the status, the output and the errors."""
    from ecoplug._cli.main import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        return exit.value.code or 0, *capsys.readouterr()

    return run
