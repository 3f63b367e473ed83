"""Docstrings and types say what the compiled part does."""

import doctest
import inspect
import re
import typing

import numpy as np
import pytest
from mypy import api

import stmg
from stmg import _keywords, _native, _results

PUBLIC = {
    name: getattr(module, name)
    for module in (stmg, stmg.fourier)
    for name in module.__all__
    if callable(getattr(module, name))
}
MEMBERS = {
    f"{name}.{member}": getattr(kind, member)
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for member in vars(kind)
    if not member.startswith("_")
}
COMMANDS = [
    ("solve", _keywords.SolveSettings),
    ("lfa", _keywords.AnalysisSettings),
    ("advection1d", _keywords.ExperimentSettings),
    ("advection2d", _keywords.ExperimentSettings),
]


def test_everything_public_has_a_docstring_and_an_example():
    assert [name for name, item in MEMBERS.items() if not item.__doc__] == []
    assert [name for name, item in PUBLIC.items() if ">>>" not in item.__doc__] == []


@pytest.mark.parametrize(
    "name", [name for name, item in (PUBLIC | MEMBERS).items() if ">>>" in (item.__doc__ or "")]
)
def test_the_examples_run(name, in_copy):
    names = {"stmg": stmg, "np": np} | {key: PUBLIC[key] for key in stmg.fourier.__all__}
    text = (PUBLIC | MEMBERS)[name].__doc__
    test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0


def entries(command):
    """The text of each setting in a function's help."""
    text = getattr(stmg, command).__doc__.split("Settings:")[1].split("Example:")[0]
    return dict(re.findall(r"^    (\w+): (.*)", re.sub(r"\n {8}", " ", text), re.MULTILINE))


@pytest.mark.parametrize(("command", "kind"), COMMANDS)
def test_types_and_help_have_every_setting_with_its_words(command, kind):
    types, described = typing.get_type_hints(kind), _native.describe_settings(command)
    assert types.keys() == {each[0] for each in described} == entries(command).keys() - {"threads"}
    for name, _, _, _, words, is_list in described:
        assert set(re.findall(r"'([\w-]+)'", str(types[name]))) == set(words), name
        assert ("Iterable" in str(types[name])) == is_list, name
        assert all(f'"{word}"' in entries(command)[name] for word in words), name


@pytest.mark.filterwarnings("ignore:the setting")
@pytest.mark.parametrize(
    ("command", "given"),
    [
        ("solve", dict(nx=8)),
        ("solve", dict(nx=8, slabs=64, method="multigrid", krylov="gmres")),
        ("solve", dict(nx=8, slabs=64, method="mgrit", coarse_solver="circulant")),
        ("lfa", dict(cfl=10)),
        ("advection1d", dict(cfl=10, coarsening="semi", cycles=3, max_work=1)),
        ("advection2d", dict(cfl=10, coarsening="semi", cycles=3, max_work=1)),
    ],
)
def test_the_defaults_in_the_help_are_true(command, given):
    def result(**settings):
        found = getattr(stmg, command)(**settings)
        return (found.values.tolist(), found.times.tolist()) if command == "solve" else found

    pattern = r'Default: ("[\w]+"|[\d.e-]+|\[.*\])\.$'
    stated = {name: re.search(pattern, text) for name, text in entries(command).items()}
    defaults = {name: eval(found[1]) for name, found in stated.items() if found}
    assert len(defaults) >= 12
    if command == "solve" and "method" not in given:
        # A method's own settings would choose that method.
        defaults = {name: defaults[name] for name in ("method", "times", "window", "dim")}
    assert result(**defaults | given) == result(**given)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        (stmg.Transport, _keywords.TransportKeys),
        (stmg.Matrices, _keywords.MatricesKeys),
        (stmg.Ode, _keywords.OdeKeys),
    ],
)
def test_types_and_help_have_every_key(kind, keys):
    with pytest.raises(TypeError) as caught:
        kind(nothing=1)
    valid = set(str(caught.value).split("Valid here: ")[1].split(", "))
    on_a_box = {"lower", "upper", "periodic", "coordinates", "cells", "edges", "space_degree"}
    valid = valid if kind is stmg.Transport else valid - on_a_box
    assert keys.__annotations__.keys() == valid
    assert valid <= set(re.findall(r"\w+", kind.__doc__.split("Keywords:")[1]))


@pytest.mark.parametrize("method", ["march", "multigrid", "mgrit", "circulant"])
def test_every_result_has_its_type(method):
    types = typing.get_type_hints(_results.Results)
    problems = [(None, dict(nx=4)), (stmg.Matrices(stiffness=[[1]], initial=[1], end_time=1), {})]
    for problem, settings in problems:
        record = stmg.solve(problem, **settings, slabs=64, p=1, method=method).record
        assert record.keys() == types.keys() - {"record"}
        for name, value in record.items():
            is_list = typing.get_origin(types[name]) is list
            kinds = [list] if is_list else typing.get_args(types[name]) or [types[name]]
            assert type(value) in [typing.get_origin(kind) or kind for kind in kinds], name


def test_mypy_finds_mistakes_and_nothing_else(tmp_path):
    script = """import numpy as np
import stmg
from stmg.fourier import Lattice, Stencil
box = stmg.Transport(lower=[0, 0], upper=1, velocity=["y", lambda x, y: x], initial=np.ones(3))
rod = stmg.Matrices(stiffness=np.eye(2), load=[lambda t: [t, 1], np.ones(2)], initial=[1, 2])
s = stmg.solve(box, slabs=8, times=[0.5, 1], tol=1e-8, callback=lambda p: print(p.residual))
count: int = s.iterations + len(stmg.lfa(cfl=np.ones(2), coarsening=["semi"]))
stmg.Transport(initial=s, walls={"all": {"flux": 0}}, bounds=[0, np.inf])
A = Stencil({0: 1}).on(Lattice(1))
size: float = (1 - A).norm()
stmg.solve(box, slabz=8)  # wrong
stmg.stream(box, method="marsh")  # wrong
stmg.lfa(cfl="high")  # wrong
stmg.Transport(velocty=1)  # wrong
stmg.Matrices(diffusion=1)  # wrong
s.l2_eror  # wrong
name: str = s.iterations  # wrong
"""
    out = api.run(["--strict", "--config-file=", f"--cache-dir={tmp_path}", "-c", script])[0]
    wrong = {number for number, line in enumerate(script.splitlines(), 1) if "# wrong" in line}
    assert set(map(int, re.findall(r":(\d+): error", out))) == wrong, out
