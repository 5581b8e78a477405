"""`netgram.nctpy`, against SciPy and closed forms."""

import math

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.sparse
import scipy.stats

import netgram
from netgram.nctpy import energies, metrics, pipelines, utils

RANDOM = np.random.default_rng(0)
N = 6
WEIGHTS = RANDOM.random((N, N))
EYE = np.eye(N)
X0, XF = RANDOM.normal(size=(2, N))
A = utils.matrix_normalization(WEIGHTS, "continuous")
STEP = utils.matrix_normalization(WEIGHTS, "discrete")
assert_close = np.testing.assert_allclose


def gramian(a, b, duration):
    return scipy.integrate.quad_vec(
        lambda t: scipy.linalg.expm(a * t) @ b @ b.T @ scipy.linalg.expm(a.T * t), 0, duration
    )[0]


def test_normalization():
    assert_close(STEP, WEIGHTS / (1 + abs(np.linalg.eigvals(WEIGHTS)).max()))
    assert_close(utils.matrix_normalization(scipy.sparse.csr_array(WEIGHTS), "continuous"), STEP - EYE)
    found = utils.matrix_normalization(WEIGHTS, "continuous", 2, 3, zero_diagonal=True, decay=np.arange(N))
    assert_close(found, WEIGHTS * (1 - EYE) / 5 - np.diag(np.arange(N)))
    with pytest.raises(ValueError, match="system"):
        utils.matrix_normalization(WEIGHTS)


def test_inputs_solve_the_boundary_value_problem():
    b, s, rho = np.diag([1, 2, 0, 1, 0.5, 1]), np.diag(RANDOM.random(N)), 0.5
    x, u, err = energies.get_control_inputs(A, 1, b, X0, XF, "continuous", rho, s, "xf")
    flow = np.block([[A, -b @ b.T / rho, np.zeros((N, 1))], [-s, -A.T, (s @ XF)[:, None]], [np.zeros(2 * N + 1)]])
    whole = scipy.linalg.expm(flow)[:N]
    start = np.r_[X0, np.linalg.solve(whole[:, N:-1], XF - whole[:, :N] @ X0 - whole[:, -1]), 1]
    middle = scipy.linalg.expm(flow / 2) @ start
    assert x.shape == u.shape == (1001, N) and max(err) < 1e-7
    assert_close(np.r_[x[500], u[500]], np.r_[middle[:N], -b.T @ middle[N:-1] / rho], atol=1e-7)


@pytest.mark.parametrize("steps", [1, 3.0])
def test_discrete_inputs_reach_the_target(steps):
    x, u, _ = energies.get_control_inputs(STEP, steps, EYE, X0, XF, "discrete")
    assert_close(energies.sim_state_eq(STEP, EYE, X0, np.c_[u.T, X0], "discrete").T, x, atol=1e-9)
    assert_close(x[-1], XF)


@pytest.mark.parametrize("rows", [1, 2, 3, 6, 11])
def test_integration_is_scipys(rows):
    u = RANDOM.normal(size=(rows, 3))
    assert_close(energies.integrate_u(u), scipy.integrate.simpson(u**2, axis=0))


def test_gramians_and_least_energies():
    b = RANDOM.normal(size=(N, 4))
    way = XF - scipy.linalg.expm(2 * A) @ X0
    assert_close(
        energies.minimum_energy_fast(A, 2, b, X0, XF)[:, 0], np.linalg.solve(gramian(A, b, 2), way) * way, 1e-6
    )
    assert_close(energies.gramian(A, 2, "continuous"), gramian(A, EYE, 2))
    assert_close(energies.gramian(STEP, 1, "discrete"), EYE + STEP @ STEP.T)
    for a, system, w in (
        (A, "continuous", scipy.linalg.solve_continuous_lyapunov(A, -b @ b.T)),
        (STEP, "discrete", scipy.linalg.solve_discrete_lyapunov(STEP, b @ b.T)),
    ):
        assert_close(energies.minimum_energy_infinite(a, b, XF, system)[0][:, 0], np.linalg.solve(w, XF) * XF, 1e-6)
        assert_close(energies.average_energy_infinite(a, b, system), np.trace(np.linalg.inv(w)))
        with pytest.warns(netgram.Note, match="not stable"):
            assert math.isnan(energies.average_energy_infinite(a + EYE, b, system))


def test_one_input_has_its_true_energy():
    """The last of n integrators takes (2n − 1)·((2n − 2)!/(n − 1)!)² to move by 1 in a unit of time."""
    n = 14
    found = energies.minimum_energy_fast(np.eye(n, k=-1), 1, np.eye(n, 1), np.zeros(n), np.eye(n)[-1])
    assert_close(found.sum(), float((2 * n - 1) * (math.factorial(2 * n - 2) // math.factorial(n - 1)) ** 2))


def test_an_unreachable_target_is_nan_with_a_warning():
    with pytest.warns(netgram.Note, match="unreachable"):
        x, u, err = energies.get_control_inputs(-EYE, 1, np.eye(N, 1), X0, XF, "continuous")
    assert np.isnan(x).all() and np.isnan(u).all() and np.isnan(err).all()


def test_controllability_of_nodes():
    assert_close(metrics.ave_control(A, "continuous"), gramian(A.T, EYE, 1).diagonal())
    assert_close(metrics.ave_control(STEP, "discrete"), scipy.linalg.solve_discrete_lyapunov(STEP.T, EYE).diagonal())
    values, vectors = np.linalg.eigh((STEP + STEP.T) / 2)
    assert_close(metrics.modal_control((STEP + STEP.T) / 2), vectors**2 @ (1 - values**2))


@pytest.mark.parametrize(("system", "horizon"), [("continuous", 1), ("discrete", 4)])
def test_a_pipeline_is_its_tasks(system, horizon):
    tasks = [
        {"x0": RANDOM.normal(size=N), "xf": XF > 0, "B": np.diag(1 + (k % 2) * X0**2), "S": EYE, "rho": 1 + k % 3 // 2}
        for k in range(7)
    ]
    job = pipelines.ComputeControlEnergy(WEIGHTS, tasks, system, T=horizon)
    job.run()
    inputs = [energies.get_control_inputs(job.A_norm, horizon, system=system, **task)[1] for task in tasks]
    assert_close(job.E, [energies.integrate_u(u).sum() for u in inputs])


def test_optimised_weights_lower_the_energy():
    task = {"x0": X0, "xf": XF, "B": EYE, "S": EYE, "rho": 1}
    plain = pipelines.ComputeControlEnergy(WEIGHTS, [task], "continuous")
    tuned = pipelines.ComputeOptimizedControlEnergy(WEIGHTS, task, "continuous", lr=1e-5)
    plain.run()
    tuned.run()
    assert tuned.E_opt[1] < tuned.E_opt[0] < plain.E[0]
    assert_close(np.linalg.norm(tuned.B_opt, axis=1), math.sqrt(N))


def test_helpers():
    states, names = utils.convert_states_str2int(["b", "a", "b"])
    starts, ends = utils.expand_states(states)
    assert names == ["a", "b"] and starts[:, 1].tolist() == [0, 1, 0] and ends[:, 1].tolist() == [1, 0, 1]
    assert_close(utils.normalize_state([True, True]), math.sqrt(0.5))
    assert_close(utils.normalize_weights([5, 1, 5, 9]), [1.5, 1, 1.5, 2])
    assert np.flatnonzero(utils.random_control_set(20, 4, 3).diagonal()).tolist() == [1, 2, 14, 17]
    assert [utils.get_null_p(1, [1, 2, -3, 4], version) for version in ("standard", "reverse")] == [0.75, 0.5]
    assert_close(utils.get_fdr_p(WEIGHTS**4).ravel(), scipy.stats.false_discovery_control(WEIGHTS**4, axis=None))
