import pytest

import ecoplug_cross_mapping
import ecoplug_seasonal_web
from ecoplug_seasonal_web import examples


@pytest.mark.parametrize("name", ["ccm", "ccm_experiment", "CrossMap", "Experiment"])
def test_seasonal_web_gives_the_same_objects(name):
    assert getattr(ecoplug_seasonal_web, name) is getattr(ecoplug_cross_mapping, name)


def test_seasonal_web_gives_the_same_data_set():
    assert examples.SARDINE_ANCHOVY is ecoplug_cross_mapping.SARDINE_ANCHOVY
