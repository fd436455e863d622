"""Traces are reused between processes only for the very same computation."""

import numpy as np
import pytest

from ecoplug import integrate
from ecoplug._model.graph import Graph
from ecoplug._numerics import jax_runtime as traces
from ecoplug._numerics.graph_identity import fingerprint, is_portable
from ecoplug._pieces.random_variables import placeholder
from ecoplug.symbolic import pm, pt

EQUATIONS = [
    lambda x, y: x + 2 * y,
    lambda x, y: y + 2 * x,
    lambda x, y: x - 2 * y,
    lambda x, y: x + (2 + 1e-15) * y,
    lambda x, y: x + np.array([2.0, 3.0]) * y,
    lambda x, y: x + np.array([2.0, 4.0]) * y,
    lambda x, y: x[::-1] + y,
    lambda x, y: x[::1] + y,
    lambda x, y: pt.outer(x, y).sum(0),
    lambda x, y: pt.outer(x, y).sum(1),
    lambda x, y: pt.outer(x, y).prod(1),
    lambda x, y: pt.diag(x) @ y,
    lambda x, y: pt.cumsum(x) + y,
    lambda x, y: pt.cumprod(x) + y,
    lambda x, y: pm.logp(pm.StudentT.dist(3, mu=x), y),
    lambda x, y: pm.logp(pm.StudentT.dist(4, mu=x), y),
    lambda x, y: integrate(lambda z: y * z, x, substeps=3),
    lambda x, y: integrate(lambda z: y * z, x, substeps=4),
    lambda x, y: integrate(lambda z: y + z, x, substeps=4),
]


def digest(equation):
    inputs = {name: placeholder(name, (2,)) for name in "xy"}
    return fingerprint(Graph([inputs], {"z": equation(**inputs)}).identity)


def test_fingerprints_are_equal_for_copies_and_differ_for_any_change():
    digests = [digest(equation) for equation in EQUATIONS]
    assert digests == [digest(equation) for equation in EQUATIONS]
    assert len(set(digests)) == len(EQUATIONS)
    assert all(map(is_portable, digests))


def test_a_graph_with_a_stranger_s_operation_is_known_in_this_process_only():
    from pytensor.graph import Op

    class Own(Op):
        __props__ = ()
        itypes = otypes = [pt.TensorType("float64", (2,))]

        def perform(self, node, inputs, outputs):
            outputs[0][0] = inputs[0]

    class Other(Own):
        pass

    own, again, other = (digest(lambda x, y, op=op: op()(x) + y) for op in (Own, Own, Other))
    assert own == again != other
    assert not is_portable(own)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Calls a function as a new process would, and says whether it had to be traced."""
    monkeypatch.setattr(traces, "CACHE", tmp_path)

    def run(name="double", size=2):
        traced = []
        with traces.naming(name):
            double = traces.jit(lambda x: traced.append(1) or {"x": 2 * x})
        assert double(np.ones(size))["x"].tolist() == [2.0] * size
        return bool(traced)

    return run


def test_a_trace_is_reused_only_for_the_same_name_shapes_and_code(run, monkeypatch):
    assert [run(), run(), run("other"), run(size=3)] == [True, False, True, True]
    assert [run(None), run(None)] == [True, True]
    monkeypatch.setattr(traces, "_CODE", b"edited")
    assert run()


def test_a_damaged_or_unwritable_trace_costs_only_time(run, tmp_path, monkeypatch):
    run()
    (entry,) = (tmp_path / "traced").iterdir()
    entry.write_bytes(entry.read_bytes()[:-40] + bytes(40))
    assert [run(), run()] == [True, False]
    monkeypatch.setattr(traces, "CACHE", entry)
    assert [run(), run()] == [True, True]
