"""Bad input, failures and warnings."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import stmg


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        (dict(nx=-1), ValueError, "nx is -1"),
        (dict(nx=2.5), ValueError, "nx is 2.5"),
        (dict(nx=True), ValueError, "nx is True"),
        (dict(nx=object()), TypeError, "nx must be"),
        (dict(max_itr=3), TypeError, "max_itr.*max_iter"),
        (dict(method="fast"), ValueError, "method is fast.*march"),
        (dict(tol=float("nan")), ValueError, "tol is nan"),
        (dict(times=[0.5, 7]), ValueError, "times is 7"),
        (dict(times="last", frames=3), ValueError, "^times and frames"),
        (dict(threads=0), ValueError, "threads is 0"),
        (dict(threads=-1), ValueError, "threads is -1"),
        (dict(callback=3), TypeError, "callback must be"),
        (dict(progress=print), TypeError, "progress must be"),
        (dict(threads="2"), TypeError, "threads must be"),
        (dict(nx=10**5, slabs=10**7, method="march"), ValueError, 'times="last"'),
    ],
)
def test_bad_settings(wave, settings, error, words):
    with pytest.raises(error, match=words):
        stmg.solve(wave(), **settings)


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        (dict(velocty=1), TypeError, "velocty.*velocity"),
        (dict(velocity=[1, 2]), ValueError, "`velocity` has 2 entries"),
        (dict(velocity=[1j]), TypeError, "`velocity`.*complex"),
        (dict(end_time=None), ValueError, "`end_time` is missing"),
        (dict(end_time=10**400), ValueError, "`end_time` is too large"),
        (dict(initial="sin(q)"), ValueError, "`initial`"),
        (dict(initial=lambda x, y, t: x), TypeError, r"`initial`.*\(x, t\)"),
        (dict(initial=lambda t: t), TypeError, r"`initial`.*\(x, t\)"),
        (dict(initial=lambda x, t: x[:3]), ValueError, r"`initial` returned the shape \(3,\)"),
        (dict(initial=lambda x, t: None), TypeError, "`initial`.*NoneType"),
        (dict(initial=lambda x, t: 1j * x), TypeError, "`initial`.*complex"),
        (dict(initial=np.ones(31)), ValueError, "`initial` has 31 values.*32 nodes"),
        (dict(initial=np.ones((8, 4))), ValueError, "`initial` has 8 x 4 values"),
        (dict(initial=np.full(32, np.nan)), ValueError, "`initial` holds NaN"),
        (dict(initial=np.ones(32), bounds=[-1, 0.9]), ValueError, "bounds"),
        (dict(source=lambda x, t: np.nan), ValueError, "source"),
        (dict(diffusion=lambda x, t: -t), ValueError, "diffusion"),
        (dict(walls={"left": {"value": 0}}), ValueError, "left"),
    ],
)
def test_bad_transport(wave, keys, error, words):
    with pytest.raises(error, match=words):
        stmg.solve(wave(**keys))


def broken_indices():
    matrix = sparse.eye_array(2, format="coo")
    matrix.row[0] = 5
    return matrix


def with_indptr(*indptr: int) -> sparse.csr_array:
    matrix = sparse.eye_array(2, format="csr")
    matrix.indptr = np.array(indptr, dtype=matrix.indices.dtype)
    return matrix


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        (dict(stiffness=np.ones((2, 3))), ValueError, "`stiffness` has size 2 x 3"),
        (dict(stiffness=np.ones((2, 2, 2))), ValueError, "`stiffness` has the shape"),
        (dict(stiffness=np.ones((0, 0)), initial=[]), ValueError, "stiffness|matri"),
        (dict(stiffness=[[1, 2], [3]]), ValueError, "`stiffness` must be a rectangular"),
        (dict(stiffness=broken_indices()), ValueError, "`stiffness` has indices"),
        (dict(stiffness=with_indptr(0, 1)), ValueError, "`stiffness` is a damaged"),
        (dict(stiffness=with_indptr(0, 9, 2)), ValueError, "`stiffness` is a damaged"),
        (dict(mass=1j * sparse.eye_array(2)), TypeError, "`mass`.*complex"),
        (dict(initial=[1, np.inf]), ValueError, "`initial` holds inf"),
        (dict(initial=[1, 2, 3]), ValueError, "`initial` has size 3"),
        (dict(initial=np.ma.masked_equal([1, 2], 2)), ValueError, "`initial` has masked"),
        (dict(load=np.sin), TypeError, "`load`"),
        (dict(load=lambda t: np.ones(3)), ValueError, r"`load` returned the shape \(3,\)"),
        (dict(load=lambda t: [1, np.nan]), ValueError, "load is NaN at entry 2"),
        (dict(load=lambda t, u: u), TypeError, "`load`.*unknown"),
    ],
)
def test_bad_matrices(keys, error, words):
    with pytest.raises(error, match=words):
        good = dict(stiffness=np.eye(2), initial=[1, 2], end_time=1)
        stmg.solve(stmg.Matrices(**good | keys), slabs=2, pt=1)


def test_all_missing_keys_are_named_at_once():
    with pytest.raises(ValueError, match="5 keys are missing") as caught:
        stmg.solve(stmg.Transport(lower=0, velocity=1), p=1)
    for key in ("`upper`", "`end_time`", "`initial`", "`cells`", "`slabs`", "or give nx"):
        assert key in str(caught.value)


def test_bad_problems(tmp_path):
    with pytest.raises(FileNotFoundError, match="missing.toml"):
        stmg.solve(tmp_path / "missing.toml")
    with pytest.raises(TypeError, match="problem must be"):
        stmg.solve(3)


@pytest.mark.parametrize("run", [stmg.solve, lambda **settings: list(stmg.stream(**settings))])
def test_no_convergence_carries_the_last_iterate(run):
    settings = dict(nx=16, slabs=64, cfl=100, method="multigrid", omega=0.5)
    with pytest.raises(stmg.ConvergenceError, match="max_iter") as caught:
        run(**settings, max_iter=5)
    partial = caught.value.partial
    assert not partial.converged and partial.iterations == 5
    assert partial.times[-1] == partial.end_time
    np.testing.assert_allclose(partial.values[-1], stmg.solve(**settings).values[-1], atol=1e-2)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize("streams", [False, True])
def test_warnings_point_at_the_caller(wave, streams):
    with pytest.warns(stmg.SolverWarning, match="bounds") as caught:
        if streams:
            list(stmg.stream(wave(bounds=[-1, 1]), method="circulant"))
        else:
            stmg.solve(wave(bounds=[-1, 1]), method="circulant")
    assert caught[0].filename == __file__
