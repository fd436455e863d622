"""Whether the structure that the engines rely on is true."""

from collections.abc import Iterator

from ecoplug._fit.verification import times_faults
from ecoplug._kit.subject import Subject
from ecoplug._model.checks import false_structure


def structure(subject: Subject) -> Iterator[str]:
    statement = subject.probe.statement
    if statement.process.additive and statement.noise_shapes and not statement.noise_matches_states:
        yield (
            f"{type(statement.process).__name__} declares additive = True, but its noise is "
            f"{statement.noise_shapes} and its states {statement.state_shapes}. Give both the same "
            "names, order and shapes, or remove the declaration."
        )
    yield from false_structure(subject.probe)
    yield from times_faults(subject.probe)
