"""Tests for any model. They need the extra ``ecoplug[testing]``."""

from ecoplug.testing.conformance import ConformanceSuite
from ecoplug.testing.properties import assert_recovers, check_recovery_property
from ecoplug.testing.strategies import designs, true_values

__all__ = [
    "ConformanceSuite",
    "assert_recovers",
    "check_recovery_property",
    "designs",
    "true_values",
]
