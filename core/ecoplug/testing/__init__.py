"""Tests that a plugin can inherit. They need the extra ``ecoplug[testing]``."""

from ecoplug.testing.conformance import ConformanceSuite

__all__ = ["ConformanceSuite"]
