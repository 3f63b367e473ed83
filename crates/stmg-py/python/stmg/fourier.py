"""Local Fourier analysis of your own methods.

A `Stencil` on a `Lattice` is an `Operator`. Operators add, multiply and invert, and an
`Iteration` chains smoothers and coarse corrections.
"""

from ._native import Factor, Frequencies, Iteration, Lattice, Operator, Stencil

__all__ = ["Factor", "Frequencies", "Iteration", "Lattice", "Operator", "Stencil"]
