"""The paper's main figure: measured two-grid rates in 1D against the CFL number, with the LFA."""

from matplotlib import pyplot

import stmg

rows = stmg.advection1d(p=[0, 1])

figure, panels = pyplot.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for degree, ax in enumerate(panels):
    for coarsening, colour, marker in [("semi", "C0", "o"), ("full", "C1", "x")]:
        series = [row for row in rows if (row["pt"], row["coarsening"]) == (degree, coarsening)]
        cfl, measured, predicted = (
            [row[key] for row in series] for key in ("cfl", "measured_rate", "lfa_rate")
        )
        ax.plot(cfl, measured, color=colour, marker=marker, label=f"{coarsening}, measured")
        ax.plot(cfl, predicted, "--", color=colour, label=f"{coarsening}, LFA")
    ax.set(title=f"degree {degree}", xlabel="CFL number", ylim=(0, 1.05))
panels[0].set_ylabel("convergence rate")
panels[0].legend(title="coarsening")
figure.savefig("rates.png")
