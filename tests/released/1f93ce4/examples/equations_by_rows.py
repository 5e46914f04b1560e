"""A network given one equation at a time, with its exact Jacobian and pattern for free.

Heat flows along the links of an irregular network, whose conductivity grows as T^3, and each node
loses heat to its surroundings. The links are index arrays in ``args``.
"""

import numpy as np
from scipy import sparse

import sparsenleq as snl


@snl.rows
def balance(i, T, starts, neighbours, heating):
    outflow = T[i] - 1
    for j in neighbours[starts[i] : starts[i + 1]]:
        outflow += (T[i] ** 4 - T[j] ** 4) / 4
    return outflow - heating[i]


def main(n: int = 200_000) -> float:
    rng = np.random.default_rng(0)
    tails = np.arange(n).repeat(2)
    heads = (tails + rng.integers(1, 200, tails.size)) % n
    links = sparse.csr_array((np.ones(tails.size), (tails, heads)), (n, n))
    links = links + links.T

    exact = rng.uniform(1, 2, n)
    heating = balance(exact, links.indptr, links.indices, np.zeros(n))
    result = snl.solve(balance, np.ones(n), args=(links.indptr, links.indices, heating))
    if not result.success:
        raise SystemExit(result.message)
    error = np.abs(result.x - exact).max()
    print(result)
    print(f"largest error against the exact solution: {error:.1e}")
    return error


if __name__ == "__main__":
    main()
