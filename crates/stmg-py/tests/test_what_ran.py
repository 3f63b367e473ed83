"""The result tells of the start, and of the method that really ran."""

import numpy as np
import pytest

import stmg

HEAT = stmg.Transport(
    lower=[0], upper=[1], end_time=1, diffusion=1, initial="sin(pi*x)", walls={"all": {"value": 0}}
)
DECAY = stmg.Matrices(stiffness=np.diag([1.0, 3.0]), initial=[1.0, 2.0], end_time=1)


@pytest.mark.parametrize("output", [{}, {"frames": 3}, {"times": [0, 1]}])
@pytest.mark.parametrize("pt", [0, 2])
def test_the_start_time_gives_the_initial_values(output, pt):
    heat = stmg.solve(HEAT, nx=8, px=2, slabs=8, pt=pt, **output)
    at_start, at_end = heat(0.5, t=[0, 1])
    assert at_start == pytest.approx(1, abs=1e-14) and at_end < 0.01
    assert heat.plot(t=0).lines[0].get_ydata().max() == pytest.approx(1, abs=1e-3)
    assert stmg.solve(DECAY, slabs=4, pt=pt, **output)(0).tolist() == [1, 2]


def test_all_time_nodes_keep_their_values():
    # The first node of degree 0 is one step of backward Euler.
    assert stmg.solve(DECAY, slabs=4, pt=0).values[0] == pytest.approx([1 / 1.25, 2 / 1.75])


@pytest.mark.parametrize(
    "settings, name, ran",
    [
        ({"method": "mgrit", "start": "nested"}, "start", "zero"),
        ({"method": "mgrit", "omega": 1.3}, "omega", None),
        ({"coarsening": "full"}, "coarsening", "semi"),
    ],
)
def test_a_setting_without_effect_warns(settings, name, ran):
    with pytest.warns(stmg.SolverWarning, match=f"the setting {name} has no effect"):
        assert stmg.solve(DECAY, slabs=16, pt=1, **settings).record[name] == ran


def test_so_it_does_in_an_analysis():
    with pytest.warns(stmg.SolverWarning, match="factor has no effect"):
        stmg.lfa(nx=8, cfl=1, factor=4)


def test_a_far_slower_method_is_logged_before_the_first_frame(caplog):
    stmg.stream(nx=64, slabs=64, method="march", threads=1).close()
    assert not caplog.text
    stmg.stream(nx=64, slabs=64, method="multigrid", threads=1).close()
    assert 'times as fast as multigrid here; use method="march"' in caplog.text
