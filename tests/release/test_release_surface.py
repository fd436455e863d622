"""Whatever a program could use in the release is still there. surface.txt is never edited."""

from pathlib import Path

import pytest

from tests.release.surface import arguments, breaches, members, surface

RELEASED = set(Path(__file__).with_name("surface.txt").read_text("utf-8").splitlines())


def test_the_released_surface_has_not_shrunk():
    # One search often stopped at a lesser optimum. `starts = 1` still asks for that one search.
    corrected = {"method ml has the default starts = 1"}
    found = breaches(set(RELEASED) - corrected, surface())
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("later", "breach"),
    [
        (lambda table, years=3, *, seed=1, extra=None: 0, None),
        (lambda table=None, years=3, seed=1: 0, None),
        (lambda table, years=3: 0, "gone: f takes seed by keyword"),
        (lambda table, extra=0, years=3, *, seed=1: 0, "gone: f takes years at position 1"),
        (lambda table, *, years=3, seed=1: 0, "gone: f takes years at position 1"),
        (lambda table, /, years=3, *, seed=1: 0, "gone: f takes table by keyword"),
        (lambda table, years=4, *, seed=1: 0, "gone: f has the default years = 3"),
        (lambda table, years=3, *, seed=1, extra: 0, "new: f demands extra"),
    ],
)
def test_a_function_may_grow_but_not_change(later, breach):
    released = {"f", *arguments("f", lambda table, years=3, *, seed=1: 0)}
    found = breaches(released, {"f", *arguments("f", later), "g", "g demands table"})
    assert breach in found if breach else not found


def test_a_lost_attribute_and_a_new_abstract_method_are_breaches():
    def constructor(self):
        self.names = []

    released = type("C", (), {"__module__": "ecoplug", "__init__": constructor})
    later = type("C", (), {"__module__": "ecoplug"})
    later.__abstractmethods__ = frozenset({"solve"})
    found = breaches({"C", *members("C", released)}, {"C", *members("C", later)})
    assert found == ["gone: C.names", "new: C demands the method solve"]
