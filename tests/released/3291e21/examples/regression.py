"""Regression as a symmetric system: the gradient of a sum of squares is zero at the best fit.

The first fit is the one in Li and Zhao, "A Gauss-Newton-based Broyden's class algorithm for
parameters of regression analysis" (2011). The second has a million observations, and a model that
is not linear in its parameters.
"""

import numpy as np

import sparsenleq as snl

AGE = np.arange(2.0, 12.0)
HEIGHT = np.array([5.6, 8.0, 10.4, 12.8, 15.3, 17.8, 19.9, 21.4, 22.4, 23.2])


def parabola_gradient(beta, age, height):
    """The gradient of the sum of (beta_0 + beta_1 age + beta_2 age^2 - height)^2."""
    design = np.vander(age, 3, increasing=True)
    return 2 * design.T @ (design @ beta - height)


def growth(beta, age):
    """A logistic curve with a final height, a rate, and an age of fastest growth."""
    final, rate, middle = beta
    return final / (1 + np.exp(-rate * (age - middle)))


def growth_gradient(beta, age, height):
    """The gradient of half the mean of (growth - height)^2."""
    final, rate, middle = beta
    fitted = growth(beta, age)
    error = (fitted - height) / age.size
    bend = error * fitted * (1 - fitted / final)
    return np.array([error @ fitted / final, bend @ (age - middle), -rate * bend.sum()])


def main(n=1_000_000):
    """Fit the ten pine trees, then n simulated ones; return both results."""
    method = snl.GaussNewtonBroyden.published()
    pines = snl.solve(
        parabola_gradient, np.zeros(3), (AGE, HEIGHT), method=method, ftol=1e-5, norm=2
    )
    errors = np.polyval(pines.x[::-1], AGE) - HEIGHT
    print(f"Parabola: {pines.x.round(6)} in {pines.nit} iterations")
    print(f"Residual variance: {errors @ errors / (AGE.size - 3):.6f}")

    rng = np.random.default_rng(0)
    truth = np.array([24.0, 0.45, 4.7])
    age = rng.uniform(0, 15, n)
    height = growth(truth, age) + rng.normal(0, 0.4, n)

    # Any stationary point is a root, so start from a plausible curve.
    start = [height.max(), 0.5, 5.0]
    forest = snl.solve(growth_gradient, start, (age, height), method="gauss-newton-broyden")
    print(f"Logistic curve for {n:,} trees: {forest.x.round(4)} in {forest.nit} iterations")
    print(f"They were drawn from {truth}. {forest.message}")
    return pines, forest


if __name__ == "__main__":
    main()
