"""The exact solutions of the conservation laws in `law_peers.py`."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

Array = NDArray[np.float64]
Gas = tuple[float, float, float]
GAMMA = 1.4
SOD: tuple[Gas, Gas] = ((1.0, 0.0, 1.0), (0.125, 0.0, 0.1))


def vortex(x: Array, y: Array, t: float) -> Array:
    """The density, the momenta and the energy of `problems/vortex.toml`."""
    x, y = x + 1 - t, y + 1 - t
    swirl = 5 / (2 * np.pi) * np.exp((1 - x**2 - y**2) / 2)
    temperature = 1 - (GAMMA - 1) / (2 * GAMMA) * swirl**2
    density, u, v = temperature ** (1 / (GAMMA - 1)), 1 - y * swirl, 1 + x * swirl
    energy = density * (temperature / (GAMMA - 1) + (u**2 + v**2) / 2)
    return np.array([density, density * u, density * v, energy])


def _slowdown(gas: Gas, pressure: float) -> float:
    """By how much a wave that runs into the gas from the right lowers its velocity."""
    density, _, ahead = gas
    if pressure > ahead:
        mass_flux = np.sqrt(density * ((GAMMA + 1) * pressure + (GAMMA - 1) * ahead) / 2)
        return float((pressure - ahead) / mass_flux)
    sound = np.sqrt(GAMMA * ahead / density)
    return float(2 * sound / (GAMMA - 1) * ((pressure / ahead) ** (0.5 - 0.5 / GAMMA) - 1))


def _left_density(gas: Gas, pressure: float, speeds: Array) -> Array:
    density, velocity, ahead = gas
    if pressure > ahead:
        mass_flux = (pressure - ahead) / _slowdown(gas, pressure)
        behind = 1 / (1 / density - (pressure - ahead) / mass_flux**2)
        return np.where(speeds < velocity - mass_flux / density, density, behind)
    in_fan = (2 + (GAMMA - 1) * (velocity - speeds) / np.sqrt(GAMMA * ahead / density)) / (
        GAMMA + 1
    )
    sound = np.clip(in_fan, (pressure / ahead) ** (0.5 - 0.5 / GAMMA), 1)
    return np.asarray(density * sound ** (2 / (GAMMA - 1)))


def riemann_density(left: Gas, right: Gas, speeds: Array) -> Array:
    """The density at x / t, from the density, the velocity and the pressure on both sides."""
    mirrored = (right[0], -right[1], right[2])

    def gap(pressure: float) -> float:
        return _slowdown(left, pressure) + _slowdown(right, pressure) + right[1] - left[1]

    pressure = brentq(gap, 1e-300, 1e10, xtol=1e-300, maxiter=2000)
    sides = _left_density(left, pressure, speeds), _left_density(mirrored, pressure, -speeds)
    return np.where(speeds < left[1] - _slowdown(left, pressure), *sides)
