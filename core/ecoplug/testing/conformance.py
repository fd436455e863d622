"""The checks of ``ecoplug check``, as tests."""

from typing import Any, ClassVar

import pytest

from ecoplug._kit.outcome import CHECKS
from ecoplug._kit.run import FOUNDATION, run_check
from ecoplug._kit.subject import Subject


class ConformanceSuite:
    """One test for each check. Subclass it under a name that starts with ``Test``.

    model: the model's name.
    analysis: a path or a dict to check it on; by default, its smallest shipped example.
    """

    model: ClassVar[str]
    analysis: ClassVar[Any] = None

    @pytest.mark.parametrize("check", CHECKS)
    def test_conformance(self, check: str, request: pytest.FixtureRequest) -> None:
        # Kept on the class's node, so that its tests share one compilation and one fit.
        stash = request.node.parent.stash
        if _SHARED not in stash:
            subject = Subject(self.model, self.analysis, None)
            stash[_SHARED] = subject, run_check(subject, FOUNDATION)
        subject, faults = stash[_SHARED]
        if check != FOUNDATION:
            if faults:
                pytest.skip(f"The check {FOUNDATION} must pass first.")
            faults = run_check(subject, check)
        if faults:
            pytest.fail("\n".join(faults), pytrace=False)


_SHARED = pytest.StashKey[tuple[Subject, list[str]]]()
