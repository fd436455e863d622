"""Which of the columns after DetInput is which pool's fate, and which fleet's catch or discards."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import ecoplug as ep

_MARKS = {
    "fate": {"fate"},
    "landings": {"landings", "landing", "land", "catch", "f"},
    "discards": {"discards", "discard", "disc", "d"},
}


class Role(NamedTuple):
    kind: str
    group: str

    def __str__(self) -> str:
        return f"the fate in {self.group}" if self.kind == "fate" else f"{self.group}'s {self.kind}"


class Assignment(NamedTuple):
    """The column of each role, in Rpath's order, and those that only their position could place."""

    columns: dict[Role, int]
    by_position: dict[Role, int]


def assign(
    headings: Sequence[str], pools: Sequence[str], fleets: Sequence[str], source: str
) -> Assignment:
    """Rpath itself goes by position, so its files may have any headings. Ours go first."""
    roles = [Role("fate", pool) for pool in pools]
    roles += [Role(kind, fleet) for kind in ("landings", "discards") for fleet in fleets]
    found: dict[Role, int] = {}
    for fits in (_is_name, _is_marked_name, _is_abbreviation):
        for column, heading in enumerate(headings):
            free = [role for role in roles if role not in found and fits(heading, role)]
            # A fleet's bare name heads its landings, and then its discards.
            if column not in found.values() and len({role.group for role in free}) == 1:
                found[free[0]] = column
    open_roles = [role for role in roles if role not in found]
    spare = [column for column in range(len(headings)) if column not in found.values()]
    if open_roles and len(open_roles) != len(spare):
        raise ep.InputError(
            f"{source}: {len(headings)} columns follow DetInput, but {len(pools)} detritus pools "
            f"and {len(fleets)} fleets need {len(roles)}, and none is headed as "
            f"{', '.join(map(str, open_roles[:6]))}. Give a column named after each pool, one "
            "named after each fleet for its landings, and one such as Nets.disc for its discards."
        )
    by_position = dict(zip(open_roles, spare, strict=False))
    return Assignment({role: (found | by_position)[role] for role in roles}, by_position)


def _words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|^X(?=\d)", " ", text)
    return re.findall(r"[^\W\d_]+|\d+", ep.label_key(spaced))


def _is_name(heading: str, role: Role) -> bool:
    return "".join(_words(heading)) == "".join(_words(role.group))


def _is_marked_name(heading: str, role: Role) -> bool:
    # R and pandas add .1 to a heading that is repeated.
    marks = _MARKS[role.kind] | ({"1"} if role.kind == "discards" else set())
    words, name = _words(heading), "".join(_words(role.group))
    return len(words) > 1 and any(
        mark in marks and "".join(rest) == name
        for mark, rest in ((words[0], words[1:]), (words[-1], words[:-1]))
    )


def _is_abbreviation(heading: str, role: Role) -> bool:
    """As PelDetFate is of Pelagic detritus, and D_Fishery of Fishery/Subsistence's discards."""
    words = _words(heading)
    kinds = [kind for kind, marks in _MARKS.items() if marks.intersection(words)]
    rest = [word for word in words if word not in _MARKS[role.kind]]
    names = _words(role.group)
    fits = all(
        any(name == word or (len(word) > 2 and name.startswith(word)) for name in names)
        for word in rest
    )
    return bool(words) and fits and (role.kind in kinds or (not kinds and role.kind != "discards"))
