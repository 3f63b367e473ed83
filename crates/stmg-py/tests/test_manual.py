"""The snippets of the manual, and the examples."""

import inspect
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import stmg

ROOT = Path(__file__).parents[3]
SNIPPET = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These install or test the project, or need MPI. The rest of `.ci/run` does the same.
ELSEWHERE = ("cargo install", "cargo test", "pip install", "sudo", "mpirun")


def run_in_shell(snippet):
    lines = [line for line in snippet.splitlines() if not line.startswith(ELSEWHERE)]
    script = "\n".join(lines).replace("cargo run -p bench-cli --", "stmg")
    result = subprocess.run(["bash", "-eo", "pipefail", "-c", script], capture_output=True)
    assert result.returncode == 0 and b"warning" not in result.stderr, result.stderr.decode()


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_snippets_run_in_order(page, in_copy, capsys):
    assert shutil.which("stmg"), "build the command, and put target/debug on the PATH"
    text, names = page.read_text("utf-8"), {}
    for snippet in SNIPPET.finditer(text):
        language, code = snippet.groups()
        if language == "sh":
            run_in_shell(code)
            continue
        lines_before = "\n" * text.count("\n", 0, snippet.start(2))
        exec(compile(lines_before + code, page, "exec"), names)
        assert bool(capsys.readouterr().out) == ("print(" in code)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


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
