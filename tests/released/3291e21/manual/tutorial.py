import numpy as np
import sparsenleq as snl


def bratu(u, strength):
    h = 1 / (u.size + 1)
    p = np.pad(u, 1)
    return (p[:-2] - 2 * u + p[2:]) / h**2 + strength * np.exp(u)


result = snl.solve(bratu, np.zeros(100_000), args=(3.0,))
assert result.success, result.message
print(result)


import numba


@numba.njit
def bratu_in_place(u, out, strength):
    n = u.size
    for i in range(n):
        left = u[i - 1] if i > 0 else 0.0
        right = u[i + 1] if i < n - 1 else 0.0
        out[i] = (left - 2 * u[i] + right) * (n + 1) ** 2 + strength * np.exp(u[i])


fast = snl.solve(bratu_in_place, np.zeros(100_000), args=(3.0,), inplace=True, bandwidth=(1, 1))
assert np.allclose(fast.x, result.x)


def bratu_2d(u):
    p = np.pad(u, 1)
    laplacian = p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:] - 4 * u
    return laplacian * (len(u) + 1) ** 2 + 6 * np.exp(u)


result = snl.solve(bratu_2d, np.zeros((200, 200)))
assert (result.structure, result.linear_solver, result.preconditioner) == ("sparse", "cg", "amg")


solver = snl.Solver(bratu_in_place, inplace=True)
u = np.zeros(100_000)
for strength in (1.0, 2.0, 3.0, 3.4, 3.5):
    result = solver.solve(u, args=(strength,))
    assert result.success, result.message
    u = result.x


stepper = snl.Solver(lambda new, old, dt: new - old - dt * bratu(new, 1.0))
u = np.zeros(1000)
for _ in range(20):
    result = stepper.solve(u, args=(u, 0.01))
    assert result.success, result.message
    u = result.x


from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

n = 10_000
D = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2


def jacobian(u, strength):
    slope = strength * np.exp(u)
    return LinearOperator((n, n), lambda v: D @ v + slope * v, dtype=float)


assert snl.check_jacobian(bratu, np.linspace(0.1, 1, n), args=(3.0,), jac=jacobian)
M = LinearOperator((n, n), splu(D.tocsc()).solve)
result = snl.solve(bratu, np.zeros(n), args=(3.0,), jac=jacobian, preconditioner=M)
assert result.success


result = snl.solve(lambda c: np.log(c) + 20, 0.5, bounds=(0, 1))
assert np.isclose(result.x, np.exp(-20), rtol=1e-8, atol=0)
