"""The package of the second release, commit 914ab6b, as scripts of that time use it.

A later release must pass this file unchanged. Arguments go by keyword, since those are names too.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import stmg
from stmg.fourier import Factor, Frequencies, Iteration, Lattice, Operator, Stencil

FILES = Path(__file__).parents[2] / "bench-cli/tests/second_release"
RESULTS = json.loads((FILES / "results.json").read_text(encoding="utf-8"))
SWIRL = dict(nx=3, p=2, slabs=2, end_time=0.25, method="march")
MEASURES = ["l2_error", "l2_error_gauss", "initial_integral", "integral", "minimum", "maximum"]

# Later releases doubt more, such as settings without effect and these coarse grids.
pytestmark = pytest.mark.filterwarnings("ignore::stmg.SolverWarning")


def commands(*names):
    return [command for command in RESULTS if command.split()[0] in names]


def keywords(command):
    """The flags that Python has too, with numbers as numbers and lists as lists."""
    settings = {}
    for flag in command.split(" --")[1:]:
        name, _, text = flag.partition(" ")
        try:
            value = json.loads(text or "true")
        except ValueError:
            value = text.split(",") if "," in text else text
        if name not in ("output", "no-mpi"):
            settings[name.replace("-", "_")] = value
    return settings


def assert_holds(found, released, keys, rel):
    """New keys may only be appended. "*" stands for a value that is not held."""
    assert list(found)[: len(released)] == list(released)
    for key in keys:
        if isinstance(released[key], float | list):
            assert found[key] == pytest.approx(released[key], rel=rel), key
        else:
            assert released[key] in (found[key], "*"), key


def test_the_names_are_exported():
    names = "ConvergenceError Frame Matrices Solution SolverWarning Stream Transport __version__"
    names += " advection1d advection2d fourier lfa solve stream"
    assert set(names.split()) <= set(stmg.__all__) & set(dir(stmg))
    assert set("Factor Frequencies Iteration Lattice Operator Stencil".split()) <= set(
        stmg.fourier.__all__
    )
    assert isinstance(stmg.__version__, str)
    assert (Path(stmg.__file__).parent / "py.typed").exists()


@pytest.mark.parametrize("command", commands("solve"))
def test_solves_keep_their_keywords_keys_and_values(command):
    name, released = command.split()[1], RESULTS[command]
    settings = keywords(command) | {"method": released["method"]}
    solution = stmg.solve(FILES / name if name.endswith(".toml") else None, **settings)
    assert_holds(solution.record, released, [*MEASURES, "method", "stop", "cells", "dofs"], 1e-8)
    assert all(getattr(solution, key) == solution.record[key] for key in released)


@pytest.mark.parametrize("command", commands("lfa", "advection1d", "advection2d"))
def test_studies_keep_their_keywords_keys_and_values(command):
    rows = getattr(stmg, command.split()[0])(threads=1, **keywords(command))
    assert isinstance(rows, list)
    for row, released in zip(rows, RESULTS[command]["runs"], strict=True):
        assert_holds(row, released, released, 1e-5)


def test_lists_give_every_combination():
    rows = stmg.lfa(nx=np.array([4, 8]), cfl=range(1, 3), coarsening=("semi",), bound=None)
    assert [(row["nx"], row["cfl"]) for row in rows] == [(4, 1), (4, 2), (8, 1), (8, 2)]


def test_transport_takes_the_keys_of_a_file_and_callables():
    walls = stmg.Transport(
        lower=np.zeros(3),
        upper=(1, 2, 1),
        periodic=False,
        start_time=0.5,
        end_time=1,
        velocity=[lambda x, y, z: 1 + x, -0.5, "0"],
        form="advective",
        diffusion=lambda x, y, z, t: 0.1 + 0.1 * y,
        reaction=lambda x, y, z, base=1: base + z,
        initial=lambda a, b, c: 1 + a * b,
        source=lambda *point: point[3] * point[2],
        walls={
            "x_lower": {"value": lambda x, y, z, time=0: 1 + time * y},
            "x_upper": {"flux": lambda x, y, z, t: 0.1},
            "y_lower": {"flux": "-0.1*x"},
            "y_upper": {"value": 2},
            "z_upper": {"value": lambda x, y, z, tau: 1 + x * y},
            "all": {"flux": 0},
        },
        exact=None,
        cells=[3, 2, 2],
        slabs=4,
        space_degree=2,
        time_degree=1,
    )
    released = RESULTS["solve walls.toml --omega 0.5 --tol 1e-12"]
    assert_holds(stmg.solve(walls).record, released, MEASURES, 1e-8)

    front = dict(lower=0, upper=1, end_time=0.5, velocity=1, initial=np.zeros_like, inflow=1)
    bounded = stmg.solve(stmg.Transport(**front, bounds=(0, np.inf)), nx=8, slabs=4, p=2, threads=1)
    assert bounded.minimum >= 0 and bounded.integral == pytest.approx(0.5, abs=1e-3)


def test_matrices_take_arrays_files_and_callables():
    loads = stmg.Matrices(
        mass=sparse.diags_array([1.0, 2, 1]),
        stiffness=FILES / "stiffness.txt",
        initial=[1, 2, 3],
        load=[np.ones(3), str(FILES / "ramp.csv")],
        load_factor=[np.cos, lambda t: t],
        start_time=1,
        end_time=2,
        slabs=4,
        time_degree=2,
    )
    solution, stored = stmg.solve(loads), np.load(FILES / "loads.npz")
    assert_allclose(solution(2), stored["values"][-1], rtol=1e-8)
    assert_array_equal(solution.nodes, stored["nodes"])
    assert solution([1.5, 2]).shape == (2, 3)
    assert_allclose(solution.plot(2).lines[0].get_ydata(), solution(2))
    pyplot.close("all")

    decay = stmg.Matrices(stiffness=np.eye(2), exact=[1, 2], exact_factor="exp(-t)", end_time=1)
    assert stmg.solve(decay, slabs=4, pt=4).l2_error < 1e-8


def test_stored_files_are_gone_on_from():
    swirl = stmg.Transport(
        lower=[0, 0],
        upper=[1, 1],
        end_time=0.5,
        stream_function=lambda x, y, t: (
            (np.sin(np.pi * x) * np.sin(np.pi * y)) ** 2 * np.cos(np.pi * t / 1.5) / np.pi
        ),
        initial={"file": FILES / "swirl.npz"},
    )
    later = stmg.solve(swirl, nx=3, slabs=2, p=2)
    assert_holds(later.record, RESULTS["solve restart.toml"], [*MEASURES, "start_time"], 1e-8)

    still = stmg.Matrices(stiffness=np.zeros((3, 3)), initial={"file": FILES / "loads.npz"})
    later = stmg.solve(still, end_time=3, slabs=1, pt=1)
    assert later.start_time == 2
    assert_allclose(later(3), np.load(FILES / "loads.npz")["values"][-1])


@pytest.mark.parametrize("name, times", [("swirl.npz", "all"), ("chosen.npz", [0.1, 0.25])])
def test_stored_files_load_and_are_saved_again(name, times, tmp_path):
    stored, loaded = np.load(FILES / name), stmg.load(FILES / name)
    solution = stmg.solve(str(FILES / "swirl.toml"), times=times, **SWIRL)
    solution.save(path=tmp_path / name)
    saved = np.load(tmp_path / name)
    for key in ("nodes", "times", "values"):
        assert_array_equal(getattr(loaded, key), stored[key])
        for found in (getattr(solution, key), saved[key]):
            assert (found.shape, found.dtype) == (stored[key].shape, stored[key].dtype)
            assert_allclose(found, stored[key], atol=1e-8)
    assert loaded(0.4, 0.6, t=0.25) == pytest.approx(solution(0.4, 0.6, t=0.25), abs=1e-8)


@pytest.fixture
def plane():
    """The elements hold its solution exactly."""
    keys = dict(lower=[0, 0], upper=[2, 1], end_time=1, velocity=[1, 0], exact="x - t + 3*y")
    return stmg.Transport(**keys, cells=2, slabs=2, space_degree=1, time_degree=1)


def test_a_solution_is_evaluated_saved_and_drawn(plane, tmp_path):
    solution = stmg.solve(problem=plane, threads=1)
    assert isinstance(solution, stmg.Solution) and isinstance(solution.hint, str | None)
    assert solution.method == "march" and solution.method_reason
    assert_array_equal(solution.times, [0, 0.5, 0.5, 1])
    x, y = np.linspace(0, 2, 3), np.c_[[0.1, 0.9]]
    assert_allclose(solution(x, y), x - 1 + 3 * y)
    assert_allclose(solution(x, y, 0.2), x - 0.2 + 3 * y)
    assert_allclose(solution(1, 0, t=[0.2, 0.4]), [0.8, 0.6])

    solution.save(str(tmp_path / "u.pvd"))
    solution.save(tmp_path / "last.vtu")
    assert (tmp_path / "last.vtu").read_text() == (tmp_path / "u_0002.vtu").read_text()

    ax = pyplot.subplots()[1]
    assert solution.plot(t=0.5, ax=ax, cmap="gray") is ax
    image = ax.images[0]
    assert list(image.get_extent()) == [0, 2, 0, 1] and image.get_cmap().name == "gray"
    assert image.get_array()[0, 0] == pytest.approx(-0.5, abs=0.02)
    line = stmg.solve(nx=8, p=3)
    x, u = line.plot(0.5, None, color="red").lines[0].get_data()
    assert_allclose(u, line(x, 0.5), atol=1e-12)
    pyplot.close("all")


def test_a_stream_yields_frames(plane):
    frames = stmg.stream(problem=plane, threads=1, method="march", frames=3)
    assert isinstance(frames, stmg.Stream) and iter(frames) is frames and frames.solution is None
    first = next(frames)
    assert isinstance(first, stmg.Frame) and first._fields == ("time", "values")
    (x, y), seen = frames.nodes.T, [first, *frames]
    assert [frame.time for frame in seen] == [0, 0.5, 1]
    for time, values in seen:
        assert_allclose(values, x - time + 3 * y, atol=1e-12)
    assert frames.solution.converged and frames.solution(1, 1) == pytest.approx(3)

    frames = stmg.stream(plane)
    frames.close()
    assert list(frames) == []


def test_failures_keep_their_types(plane, tmp_path):
    with pytest.raises(stmg.ConvergenceError) as caught:
        stmg.solve(plane, method="multigrid", omega=0.5, max_iter=1)
    assert isinstance(caught.value, RuntimeError)
    assert caught.value.partial.stop == "iteration_limit"
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert stmg.ConvergenceError("no answer", partial=[1]).partial == [1]

    with pytest.raises(ValueError, match="slabs"):
        stmg.solve(plane, slabs=0)
    with pytest.raises(TypeError, match="problem"):
        stmg.solve(3)
    with pytest.raises(OSError, match="absent"):
        stmg.solve(tmp_path / "absent.toml")
    box = dict(lower=0, upper=1, end_time=1, cells=2, slabs=1, space_degree=1, time_degree=1)
    with pytest.raises(ZeroDivisionError):
        stmg.solve(stmg.Transport(**box, initial=lambda x: 1 // 0))
    assert issubclass(stmg.SolverWarning, RuntimeWarning)
    with pytest.warns(stmg.SolverWarning, match="initial"):
        stmg.solve(stmg.Transport(**box, initial="0.1 < x < 0.2"))


LINE = Lattice(dim=1)
SECOND_DIFFERENCE = Stencil(entries={-1: -1, 0: 2, 1: -1})
HAT = Stencil({(-1,): 0.5, (0,): 1, (1,): 0.5})


def test_stencils_and_operators():
    s, coarse = SECOND_DIFFERENCE, LINE.coarsened(factors=[2])
    a, one = s.on(lattice=LINE), Operator.identity(lattice=LINE, block=1)
    ahead = s.filtered(keep=lambda offset: offset == (1,)).on(LINE)
    stencils = [(s + HAT, 3), (s - HAT, 1), (-s, -2), (s * 3, 6), (3 * s, 6), (s / 4, 0.5)]
    for operator, expected in [
        *((stencil.on(LINE), expected) for stencil, expected in stencils),
        *[(a + one, 3), (a - one, 1), (-a, -2), (a @ a, 4), (a * a, 4), (a**3, 8)],
        *[(a * 1j, 2j), (1j * a, 2j), (a / 2j, -1j), (a.inverse(), 0.5)],
        *[(ahead, -1j), (ahead.adjoint(), 1j), (Operator.identity(LINE), 1)],
    ]:
        assert_allclose(operator.symbol(theta=[np.pi / 2]), [[expected]], atol=1e-12)
    assert a.inverse().symbol([0]) is None
    assert_allclose(one.where_invertible(other=a).spectral_radii(thetas=[[0], [1]]), [np.nan, 1])
    assert Stencil({0: [[3, 4j]]}).on(LINE).norm().value == pytest.approx(5)

    grid = Frequencies.periodic(points=[4])
    factor = a.spectral_radius(frequencies=grid)
    assert isinstance(factor, Factor) and float(factor) == factor.value == pytest.approx(4)
    assert_allclose(np.abs(factor.frequency), [np.pi])
    assert set(a.spectrum(frequencies=grid).round(9)) == {0, 2, 4}
    assert s.h_ellipticity(factors=[2]).value == pytest.approx(0.5, abs=1e-4)

    even = Operator.mask(lattice=LINE, block=1, period=[2], keep=lambda point: point == (0,))
    assert even.symbol([0.3])[0, 0] == pytest.approx(0.5)
    restriction = (HAT / 2).restriction(fine=LINE, coarse=coarse)
    by_operators = restriction @ a @ HAT.prolongation(coarse=coarse, fine=LINE)
    by_stencils = s.galerkin(restriction=HAT / 2, prolongation=HAT, factors=[2]).on(coarse)
    assert (by_operators - by_stencils).norm(frequencies=grid).value < 1e-12


def test_iterations_give_the_textbook_factors():
    """Those of Trottenberg, Oosterlee and Schüller for the 5-point Laplacian."""
    point, fine = Stencil({0: 1}), Lattice(2)
    laplace = SECOND_DIFFERENCE.tensor(other=point) + point.tensor(SECOND_DIFFERENCE)
    coarse, a, on = fine.coarsened([2, 2]), laplace.on(fine), dict(stencil=laplace, lattice=fine)
    everywhere = Frequencies.continuous().work_limit(operations=1e12)
    jacobi, red_black = Iteration.jacobi(**on, omega=0.8), Iteration.red_black(**on, omega=1)
    for smoother, expected in [
        (jacobi.repeated(times=2), 0.36),
        (Iteration(operator=a, approximate_inverse=0.2 * Operator.identity(fine)), 0.6),
        (Iteration.block_jacobi(**on, omega=0.5), 0.75),
        (Iteration.patch_jacobi(**on, patch=[1, 1], omega=0.5), 0.75),
        (Iteration.gauss_seidel(**on, omega=1), 0.5),
        (Iteration.splitting(**on, omega=1, keep=lambda offset: offset[1] <= 0), 0.2**0.5),
        (red_black, 0.25),
    ]:
        high = smoother.error_propagator().high_frequency_part(coarse=coarse)
        assert high.spectral_radius(everywhere).value == pytest.approx(expected, abs=1e-3)
    symmetric = Frequencies.periodic([8, 8]).interchangeable(axes=2)
    assert jacobi.residual_propagator().norm(symmetric).value == pytest.approx(1)

    prolongation = HAT.tensor(HAT).prolongation(coarse, fine)
    correction = Iteration.coarse_correction(
        operator=a,
        restriction=prolongation.adjoint() / 4,
        coarse=Iteration.exact(operator=(laplace / 4).on(coarse)),
        prolongation=prolongation,
    )
    cycle = red_black.then(next=correction).then(red_black).error_propagator()
    assert cycle.spectral_radius().value == pytest.approx(0.074, abs=1e-3)
