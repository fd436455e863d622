import pytest

from tests.scenarios.made_up import Fishery, fishery, pretend_fit, registered


@pytest.fixture(scope="module")
def fishery_installed():
    with registered("fishery", Fishery):
        yield


@pytest.fixture(scope="module")
def fished(fishery_installed):
    return pretend_fit(fishery(), draws=400)
