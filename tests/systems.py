"""Plain NumPy systems with known roots, shared by the tests."""

import gc

import numpy as np
from scipy import fft, optimize, sparse, spatial
from scipy.sparse.linalg import LinearOperator

import sparsenleq as snl

TROESCH = 0.1521140764
ALL_METHODS = [
    "auto",
    "trust-region",
    "newton",
    "pseudo-transient",
    "levenberg-marquardt",
    "homotopy",
    "broyden",
    "anderson",
    "df-sane",
    "bfgs-trust-region",
    "inexact-bfgs",
    "gauss-newton-broyden",
    "nonmonotone-bfgs",
]


def second_difference(u, left=0.0, right=0.0):
    padded = np.concatenate([[left], u, [right]])
    return padded[:-2] - 2 * u + padded[2:]


def grid(n):
    return np.arange(1, n + 1) / (n + 1)


def troesch(u):
    return -second_difference(u, right=1.0) + 10 * np.sinh(10 * u) / (u.size + 1) ** 2


def bratu(u, strength=3.0):
    return second_difference(u) + strength * np.exp(u) / (u.size + 1) ** 2


def bratu_solution(n):
    w = optimize.brentq(lambda w: w - np.sqrt(6) * np.cosh(w / 4), 0, 4.5, xtol=1e-15)
    return -2 * np.log(np.cosh((grid(n) - 0.5) * w / 2) / np.cosh(w / 4))


def laplacian(m, dimensions=2):
    """Minus the Laplacian, times h^2, with zero boundary values."""
    A = T = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m))
    for _ in range(dimensions - 1):
        A = sparse.kronsum(A, T)
    return sparse.csr_array(A)


def forward_only(matrix):
    return LinearOperator(matrix.shape, lambda v: matrix @ v, dtype=float)


def bratu_2d(u):
    p = np.pad(u, 1)
    neighbours = p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:]
    return (neighbours - 4 * u) * (len(u) + 1) ** 2 + 6 * np.exp(u)


def bratu_2d_operators(m):
    """Its Jacobian without a transpose, and a fast Poisson solver, as keywords of solve."""
    A = -laplacian(m) * (m + 1) ** 2
    modes = -4 * (m + 1) ** 2 * np.sin(np.pi * np.arange(1, m + 1) / (2 * m + 2)) ** 2

    def poisson(r):
        return fft.idstn(fft.dstn(r.reshape(m, m), 1) / (modes + modes[:, None]), 1).ravel()

    return {
        "jac": lambda u: forward_only(A + sparse.diags_array(6 * np.exp(u.ravel()))),
        "preconditioner": LinearOperator(A.shape, poisson),
    }


def mesh_diffusion(n):
    """Nonlinear diffusion along the edges of a random triangle mesh, and its root."""
    points = np.random.default_rng(0).random((n, 2))
    i, j = spatial.Delaunay(points).simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2).T
    exact = np.sin(3 * points[:, 0]) + points[:, 1]

    def diffusion(u):
        flux = (1 + (u[i] + u[j]) ** 2 / 4) * (u[i] - u[j])
        return np.bincount(i, flux, n) - np.bincount(j, flux, n) + 0.01 * u

    b = diffusion(exact)
    return lambda u: diffusion(u) - b, exact


class Cubic:
    """F = A x + c x^3 - b, with b made from a chosen root."""

    def __init__(self, A, c=1.0, seed=0):
        self.A, self.c, self.n = sparse.csr_array(A), c, A.shape[0]
        self.root = np.random.default_rng(seed).uniform(0.5, 1.0, self.n)
        self.b = self.A @ self.root + c * self.root**3
        self.x0 = np.zeros(self.n)

    @classmethod
    def banded(cls, n, values=(-1.0, 4.0, -1.0), offsets=(-1, 0, 1)):
        return cls(sparse.diags_array([1.0 * v for v in values], offsets=offsets, shape=(n, n)))

    def __call__(self, x):
        return self.A @ x + self.c * x**3 - self.b

    def jac(self, x):
        return self.A + sparse.diags_array(3 * self.c * x**2)

    def jvp(self, x, v):
        return self.jac(x) @ v

    def vjp(self, x, v):
        return self.jac(x).T @ v

    def solve(self, **keywords):
        """The result, once its x is seen to be the root."""
        result = snl.solve(self, self.x0, **keywords)
        assert result.success, result
        np.testing.assert_allclose(result.x, self.root, rtol=1e-7)
        return result


def solved(fun, x0, root, rtol=1e-7, atol=0.0, **keywords):
    result = snl.solve(fun, x0, **keywords)
    assert result.success, result
    np.testing.assert_allclose(result.x, root, rtol=rtol, atol=atol)
    return result


def leaves_arrays_behind(action):
    """Whether a cycle of references keeps an array of the action's until the collector runs."""
    action()  # compilation makes cycles of its own
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        action()
        gc.collect()
        return any(isinstance(held, np.ndarray) for held in gc.get_referents(*gc.garbage))
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
