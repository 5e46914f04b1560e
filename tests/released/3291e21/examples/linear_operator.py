"""Your own LinearOperator and preconditioner, for a Jacobian that is dense but quick to apply.

A fractional diffusion on a ring: (-Laplacian)^(3/4) u + u + u^3 = f. The FFT applies the operator,
and also inverts it once u^3 is replaced by its mean slope. No matrix is ever formed.
"""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import sparsenleq as snl


def filtered(u, symbol):
    """Multiply each Fourier mode of u by the symbol."""
    return fft.irfft(symbol * fft.rfft(np.ravel(u)), u.size)


def residual(u, symbol, f):
    return filtered(u, symbol) + u**3 - f


def jacobian(u, symbol, f):
    """J at u. It needs no rmatvec."""
    slope = 3 * u**2

    def matvec(v):
        return filtered(v, symbol) + slope * np.ravel(v)

    return LinearOperator((u.size, u.size), matvec, dtype=float)


def preconditioner(u, symbol, f):
    """An approximate inverse of J. It is called again only when the old one stops paying."""
    inverse = 1 / (symbol + 3 * np.mean(u**2))
    return LinearOperator((u.size, u.size), lambda r: filtered(r, inverse), dtype=float)


def main(n: int = 2**18) -> float:
    symbol = np.arange(n // 2 + 1) ** 1.5 + 1
    exact = np.exp(np.sin(2 * np.pi * np.arange(n) / n))
    args = (symbol, filtered(exact, symbol) + exact**3)

    print(snl.check_jacobian(residual, exact, args, jac=jacobian))
    result = snl.solve(residual, np.zeros(n), args, jac=jacobian, preconditioner=preconditioner)
    if not result.success:
        raise SystemExit(result.message)
    error = np.abs(result.x - exact).max()
    print(result)
    print(f"largest error: {error:.1e}")
    return error


if __name__ == "__main__":
    main()
