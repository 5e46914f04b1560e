import numba
import numpy as np
import sparsenleq as snl


@numba.njit
def diffusion(u, source):
    p = np.zeros(u.size + 2)
    p[1:-1] = u
    flux = (1 + p[1:] * p[:-1]) * np.diff(p)
    return np.diff(flux) + source


assert snl.solve(diffusion, np.zeros(100), args=(1e-3,), derivatives="exact").success

@snl.rows
def bratu(k, u, strength):
    m, n = u.shape
    i, j = divmod(k, n)
    around = 0.0
    for p, q in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
        if 0 <= p < m and 0 <= q < n:
            around += u[p, q]
    return around - 4 * u[i, j] + strength * np.exp(u[i, j]) / (n + 1) ** 2


assert snl.solve(bratu, np.zeros((30, 30)), args=(6.0,)).structure == "sparse"
