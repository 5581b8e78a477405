"""Networks, nodes and states in every form that Python has for them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse

import netgram

RANDOM = np.random.default_rng(0)
A = RANDOM.normal(size=(5, 5)) / 5
NAMES = list("abcde")
ARCS = pd.DataFrame(
    [(NAMES[j], NAMES[i], A[i, j]) for j in range(5) for i in range(5)], columns=["source", "target", "weight"]
)
TABLE = pd.DataFrame(A, NAMES, NAMES)


@pytest.mark.parametrize(
    ("network", "nodes"),
    [
        (A, [0, 3]),
        (A.tolist(), np.array([True, False, False, True, False])),
        (np.asfortranarray(A), range(0, 5, 3)),
        (A.astype(">f8"), {0, 3}),
        (np.repeat(A, 2, axis=1)[:, ::2], np.array([0.0, 3.0])),
        (scipy.sparse.csr_array(A), "0,3"),
        (scipy.sparse.lil_matrix(A), (0, 3)),
        (TABLE, ["a", "d"]),
        (TABLE.iloc[::-1], pd.Series([False, True, False, False, True], NAMES[::-1])),
        (ARCS, ["a", "d"]),
        (nx.from_pandas_edgelist(ARCS, edge_attr=True, create_using=nx.MultiDiGraph), ["a", "d"]),
    ],
)
def test_every_form_gives_scipys_gramian(network, nodes):
    expected = scipy.linalg.solve_discrete_lyapunov(A, np.diag([1.0, 0, 0, 1, 0]))
    np.testing.assert_allclose(netgram.gramian(network, nodes=nodes).matrix, expected, atol=1e-7)


def test_labels_come_back_as_they_were():
    graph = nx.DiGraph([((0, 1), 7, {"w": 0.5}), (7, "all", {"w": 0.5})])
    assert netgram.place(graph, m=1, weight="w").nodes == [(0, 1)]
    assert netgram.metrics(graph, nodes=(0, 1), weight="w").controllable
    assert [row.name for row in netgram.rank(graph, weight="w", only="average").nodes] == [(0, 1), 7, "all"]
    assert netgram.place("chain:n=3", m=1).nodes == [1]
    assert netgram.place(np.eye(3, k=-1) / 2, m=1).nodes == [0]


def test_an_undirected_loop_counts_once():
    graph = nx.Graph([(0, 0), (0, 1)])
    np.testing.assert_array_equal(netgram.generate(graph).matrix, [[1, 1], [1, 0]])


def test_values_with_labels_follow_the_nodes():
    target = pd.Series(RANDOM.normal(size=5), NAMES)
    for given in (target.iloc[::-1], dict(target.iloc[::-1]), target.to_numpy()):
        found = netgram.steer(TABLE, nodes=["b", "e"], horizon=6, target=given, trajectory=True)
        np.testing.assert_allclose(found.trajectory[-1], target, atol=1e-9)
        assert found.input.shape == (6, 2) and float(found.energy) == pytest.approx((found.input**2).sum())


def test_general_inputs_and_outputs_in_continuous_time():
    a, b, c = A - np.eye(5), RANDOM.normal(size=(5, 2)), RANDOM.normal(size=(3, 5))
    expected = c @ scipy.linalg.solve_continuous_lyapunov(a, -b @ b.T) @ c.T
    found = netgram.metrics(a, inputs=b, outputs=c, time="continuous")
    assert float(found.lambda_min) == pytest.approx(np.linalg.eigvalsh(expected)[0])


def test_a_cohort_is_its_members():
    settings = {"states": {"rest": np.zeros(5), "active": np.ones(5)}, "nodes": "all", "horizon": 3}
    alone = netgram.transitions(TABLE, **settings)
    assert alone.states == ["rest", "active"] and alone.energy.shape == alone.rel_error.shape == (2, 2)
    for cohort in (np.stack([A, A]), np.stack([A, A], axis=2), [TABLE, TABLE.iloc[::-1, ::-1]], [A]):
        np.testing.assert_allclose(netgram.transitions(cohort, **settings).energy[-1], alone.energy)
    with pytest.warns(netgram.Note, match=r"network\[1\] has no answer"):
        found = netgram.transitions([A, A * np.nan, A], **settings)
    assert np.isnan(found.energy[1]).all() and np.isfinite(found.energy[::2]).all()


@pytest.mark.parametrize(
    ("network", "keywords", "message"),
    [
        (A[:3], {}, "square"),
        (np.zeros((0, 0)), {}, "at least one row"),
        (None, {}, "`network`"),
        (A * 1j, {}, "real"),
        (np.where(A > 0, np.nan, A), {}, "blanks_as_zero=True"),
        (np.ma.masked_less(A, 0), {}, "blanks_as_zero=True"),
        (9 * A, {}, 'model="scaled"'),
        (nx.Graph([(1, "1")]), {}, "labels"),
        ("absent.csv", {}, "absent.csv"),
        (A, {"nodes": [5]}, "`nodes`"),
        (A, {"nodes": [True]}, "mask"),
        (A, {"nodes": None}, "`nodes`"),
        (A, {"model": "scale"}, "`model`"),
        (A, {"horizon": -1}, "`horizon`"),
        (A, {"threads": 1.5}, "`threads`"),
        (A, {"digits": [3]}, "`digits`"),
        (A, {"observe": "no"}, "`observe`"),
        (A, {"outputs": np.ones((2, 2, 2))}, "`outputs`"),
    ],
)
def test_bad_input_names_a_keyword(network, keywords, message):
    with pytest.raises(ValueError) as caught:
        netgram.metrics(network, **{"nodes": "all", **keywords})
    assert message in str(caught.value) and "--" not in str(caught.value)
