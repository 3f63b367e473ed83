"""Draw where parallelism in time wins: `model_plot.py speed_ups.csv figure.svg`.

The speed-ups are those that `cargo xtask bench model --csv speed_ups.csv` writes.
"""

import csv
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

COLOURS = {
    "march": "black",
    "explicit": "grey",
    "MGRIT": "tab:blue",
    "circulant": "tab:orange",
    "multigrid": "tab:purple",
}


def draw(axes: Axes, rows: list[dict[str, str]]) -> None:
    """One problem's methods, shaded where the best iteration beats the best serial stepper."""
    ranks = sorted({int(row["ranks"]) for row in rows})
    # The shade follows the drawn lines, which are straight on logarithmic axes.
    fine = np.geomspace(ranks[0], ranks[-1], 200)
    best = {True: np.zeros_like(fine), False: np.zeros_like(fine)}
    for method, colour in COLOURS.items():
        if own := [row for row in rows if row["method"] == method]:
            serial, speed_ups = own[0]["serial"] == "true", [float(row["speed_up"]) for row in own]
            axes.loglog(ranks, speed_ups, ".--" if serial else ".-", color=colour, label=method)
            line = np.exp(np.interp(np.log(fine), np.log(ranks), np.log(speed_ups)))
            best[serial] = np.maximum(best[serial], line)
    top = np.maximum(best[True], best[False])
    label = "parallel in time wins"
    axes.fill_between(fine, best[True], top, color="tab:green", alpha=0.2, lw=0, label=label)
    axes.set_xscale("log", base=2)
    axes.set_xticks([count for count in ranks if count.bit_length() % 2])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_title(rows[0]["problem"].replace(": ", "\n"), fontsize="medium")
    axes.set_xlabel("ranks, at most")
    axes.grid(alpha=0.3)


def main(source: Path, target: Path) -> None:
    rows = list(csv.DictReader(source.read_text(encoding="utf-8").splitlines()))
    problems = list(dict.fromkeys(row["problem"] for row in rows))
    # With a fixed salt and no date, the same numbers give the same file.
    plt.rcParams.update({"svg.hashsalt": "stmg", "svg.fonttype": "none"})
    size = (2 + 2.4 * len(problems), 4)
    figure, (panels,) = plt.subplots(
        1, len(problems), figsize=size, sharey=True, squeeze=False, layout="constrained"
    )
    legend: dict[str, Artist] = {}
    for axes, problem in zip(panels, problems, strict=True):
        draw(axes, [row for row in rows if row["problem"] == problem])
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    panels[0].set_ylabel("modelled speed-up over\nmarching on one core")
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=len(legend))
    figure.savefig(target, metadata={"Date": None})


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
