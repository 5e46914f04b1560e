"""Spectral and nonlocal problems with the user's own preconditioner.

J is dense in each, and the preconditioner inverts a constant-coefficient part of it by FFT.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.fft import dstn, fftfreq, fftn, ifftn
from scipy.optimize import NoConvergence, newton_krylov
from scipy.sparse.linalg import LinearOperator


class Problem(NamedTuple):
    fun: Callable
    x0: np.ndarray
    preconditioner: LinearOperator


def periodic(points, *lengths):
    """The coordinates and the wave numbers of a periodic grid that is centred on the origin."""
    axes = [length * (np.arange(points) / points - 0.5) for length in lengths]
    waves = [2 * np.pi * fftfreq(points, length / points) for length in lengths]
    return np.meshgrid(*axes, indexing="ij"), np.meshgrid(*waves, indexing="ij")


def multiply(symbol, u):
    return ifftn(symbol * fftn(u)).real


def inverse(symbol):
    def matvec(v):
        return multiply(1 / symbol, v.reshape(symbol.shape)).ravel()

    return LinearOperator((symbol.size,) * 2, matvec, dtype=float)


def hexagons(points=64):
    """Swift-Hohenberg, from a sum of cosines. Some entries of that are rounding errors."""
    (x, y), (k, m) = periodic(points, 8 * np.pi, 16 * np.pi / np.sqrt(3))
    symbol = (1 - k**2 - m**2) ** 2
    u0 = 0.3 * (np.cos(x) + 2 * np.cos(x / 2) * np.cos(np.sqrt(3) * y / 2))
    return Problem(lambda u: 0.1 * u - multiply(symbol, u) + u**2 - u**3, u0, inverse(-symbol - 1))


def whitham(points=2048):
    """A solitary water wave of speed 1.1, from that of the Korteweg-de Vries equation."""
    (x,), (k,) = periodic(points, 80.0)
    symbol = 1.1 - np.sqrt(np.divide(np.tanh(k), k, out=np.ones(points), where=k != 0))
    u0 = 0.15 / np.cosh(np.sqrt(0.15) * x) ** 2
    return Problem(lambda u: multiply(symbol, u) - u**2, u0, inverse(symbol))


def lattice_soliton(points=96):
    """The cubic Schroedinger equation in an optical lattice: indefinite, and with long tails."""
    (x, y), (k, m) = periodic(points, 10 * np.pi, 10 * np.pi)
    symbol, lattice = k**2 + m**2, 6 * (np.sin(x) ** 2 + np.sin(y) ** 2)
    u0 = 1.2 * np.exp(-(x**2) - y**2)
    return Problem(
        lambda u: multiply(symbol, u) + (lattice - 3.7) * u - u**3, u0, inverse(symbol + 3)
    )


def kolmogorov(points=64):
    """The vorticity of a steady forced flow on a torus, from rest. J is far from symmetric."""
    (x, y), (k, m) = periodic(points, 2 * np.pi, 2 * np.pi)
    laplacian = k**2 + m**2
    stream, friction = 1 / np.where(laplacian, laplacian, np.inf), 0.05 * laplacian + 0.1
    force = np.cos(2 * y) + 0.5 * np.sin(x + y) + 0.3 * np.cos(3 * x)

    def fun(w):
        u, v = multiply(1j * m * stream, w), multiply(-1j * k * stream, w)
        return u * multiply(1j * k, w) + v * multiply(1j * m, w) + multiply(friction, w) - force

    return Problem(fun, np.zeros_like(x), inverse(friction))


def fractional_bratu(points=127):
    """(-Laplacian)^(3/4) u = 3 exp(u) on the unit square, by sine transforms, from zero."""
    k = np.pi * np.arange(1, points + 1)
    symbol = np.add.outer(k**2, k**2) ** 0.75

    def power(symbol, u):
        return dstn(symbol * dstn(u, 1, norm="ortho"), 1, norm="ortho")

    def matvec(v):
        return power(1 / symbol, v.reshape(symbol.shape)).ravel()

    M = LinearOperator((symbol.size,) * 2, matvec, dtype=float)
    return Problem(lambda u: power(symbol, u) - 3 * np.exp(u), np.zeros_like(symbol), M)


def competition(points=4096):
    """Fisher's equation with competition at a distance, in a habitat that varies."""
    (x,), (k,) = periodic(points, 40.0)
    diffusion, kernel = 0.05 * k**2, np.exp(-(k**2) / 2)
    growth = 1 + 0.6 * np.cos(np.pi * x / 10) + 0.2 * np.sin(np.pi * x / 4)

    def fun(u):
        return multiply(diffusion, u) - u * (growth - multiply(kernel, u))

    return Problem(fun, np.ones(points), inverse(diffusion + 1))


PROBLEMS = {
    make.__name__: make
    for make in (hexagons, whitham, lattice_soliton, kolmogorov, fractional_bratu, competition)
}


def by_scipy(problem, f_tol):
    """The root, or None, and the calls of F."""
    calls = 0

    def counted(x):
        nonlocal calls
        calls += 1
        return problem.fun(x)

    try:
        x = newton_krylov(
            counted, problem.x0, inner_M=problem.preconditioner, f_tol=f_tol, maxiter=100
        )
    except (NoConvergence, ValueError):
        x = None
    return x, calls
