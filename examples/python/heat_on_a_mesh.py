"""Heat in an L-shaped plate with cold edges: finite elements by scikit-fem, time by stmg."""

import numpy as np
import skfem
from matplotlib import pyplot
from skfem.models.poisson import laplace, mass

import stmg

mesh = skfem.MeshTri.init_lshaped().refined(5)
basis = skfem.Basis(mesh, skfem.ElementTriP1())
# The unknowns on the edges are zero, so their rows and columns go.
inner = basis.complement_dofs(basis.get_dofs())
x, y = mesh.p

problem = stmg.Matrices(
    stiffness=laplace.assemble(basis)[inner][:, inner],
    mass=mass.assemble(basis)[inner][:, inner],
    initial=np.exp(-40 * ((x + 0.4) ** 2 + (y + 0.4) ** 2))[inner],
    end_time=0.2,
)
solution = stmg.solve(problem, slabs=64, pt=2, times=[0.005, 0.05, 0.2])

figure, panels = pyplot.subplots(1, 3, figsize=(12, 3.4), layout="constrained")
for ax, time, values in zip(panels, solution.times, solution.values, strict=True):
    temperature = np.zeros(basis.N)
    temperature[inner] = values
    figure.colorbar(ax.tripcolor(x, y, mesh.t.T, temperature, shading="gouraud"), ax=ax)
    ax.set(title=f"t = {time:g}", xlabel="x", ylabel="y", aspect="equal")
figure.savefig("heat.png")
