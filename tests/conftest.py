import os

import pytest

from ecoplug._execution.worker import collect_rarely

# Before NumPy loads: test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
collect_rarely()


def pytest_addoption(parser):
    parser.addoption(
        "--recovery-examples", type=int, default=2, help="data sets refitted for each plugin"
    )


def pytest_collection_modifyitems(items):
    if not os.environ.get("ECOPLUG_DATA"):
        for item in items:
            if item.get_closest_marker("public_data"):
                item.add_marker(pytest.mark.skip(f"{item.name} needs ECOPLUG_DATA"))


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
