"""The snippets of the manual, and the examples."""

import inspect
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import stmg

ROOT = Path(__file__).parents[3]
SNIPPET = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_snippets_run_in_order(page, in_copy, capsys):
    text, names = page.read_text("utf-8"), {}
    # What the shell commands of the tutorial leave behind.
    stmg.solve("examples/rotating_pulse.toml", times="last").save("pulse.npz")
    for snippet in SNIPPET.finditer(text):
        lines_before = "\n" * text.count("\n", 0, snippet.start(1))
        exec(compile(lines_before + snippet[1], page, "exec"), names)
        assert bool(capsys.readouterr().out) == ("print(" in snippet[1])


def test_poisson_gives_the_textbook_factors(in_copy, capsys):
    runpy.run_path("examples/python/poisson.py")
    factors = [line.split()[-3:] for line in capsys.readouterr().out.splitlines()]
    expected = [[0.6, 0.36, 0.216], [0.4, 0.193, 0.119], [0.25, 0.074, 0.053]]
    np.testing.assert_allclose(np.array(factors, dtype=float), expected, atol=1.1e-3)


def test_the_plate_cools(in_copy):
    peaks = runpy.run_path("examples/python/heat_on_a_mesh.py")["solution"].values.max(axis=1)
    # Until it feels the edges, the pulse spreads as in the plane.
    assert peaks[0] == pytest.approx(1 / (1 + 4 * 40 * 0.005), rel=0.02)
    assert peaks[0] > peaks[1] > peaks[2] > 0 and Path("heat.png").exists()


def test_the_papers_figure(in_copy):
    rows = runpy.run_path("examples/python/paper_figure.py")["rows"]
    assert len(rows) == 32 and Path("rates.png").exists()
    rates = {row["pt"]: row["measured_rate"] for row in rows if row["cfl"] == 800}
    # The paper's values, which are read off its figure.
    assert rates == pytest.approx({0: 0.25, 1: 0.3}, abs=0.025)


def test_everything_public_has_a_docstring():
    public = [getattr(module, name) for module in (stmg, stmg.fourier) for name in module.__all__]
    for kind in filter(inspect.isclass, list(public)):
        public += [getattr(kind, name) for name in vars(kind) if not name.startswith("_")]
    assert [item for item in public if not item.__doc__] == []
    assert "max_iter: The most iterations" in stmg.solve.__doc__
