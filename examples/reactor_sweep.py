"""The steady states of 100,000 stirred reactors, in one call.

Each has its own Damkohler number D. Above D = 0.053 the cool state no longer exists, and the
iteration must pass a fold to reach the ignited one.
"""

import numpy as np

import sparsenleq as snl


def residual(u, D):
    """The balances of mass and heat. u has a row for each entry of D."""
    conversion, temperature = u.T
    rate = D * (1 - conversion) * np.exp(temperature)
    return np.stack((rate - conversion, 8 * rate - temperature), axis=1)


def main(count: int = 100_000) -> float:
    D = np.linspace(0.005, 0.2, count)
    many = snl.solve_batch(residual, np.zeros((count, 2)), args=(D,))
    if not many.success.all():
        raise SystemExit(many.message)
    x = many.x[:, 0]
    error = np.abs(x / (1 - x) * np.exp(-8 * x) / D - 1).max()  # D is explicit in x
    print(many.message, f"{(x > 0.5).sum()} have ignited.")
    print(f"largest relative error in the D that x implies: {error:.1e}")
    return error


if __name__ == "__main__":
    main()
