"""Three diagrams with stability: folds, branch points and Hopf points.

- A reacting slab ignites at one fold and goes out at another. Between them it has three states.
- A straight rod loses its stability at Euler's load, and the buckled branch takes it over.
- The steady state of the Brusselator gives way to oscillations at a Hopf point.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sparsenleq as snl


def laplacian(u, boundary=0.0):
    return np.diff(u, 2, prepend=boundary, append=boundary) * (u.size + 1) ** 2


def slab(u, p):
    return laplacian(u) + p * np.exp(u / (1 + u / 5))


def rod(angle, load):
    return laplacian(angle) + load * np.sin(angle)


def brusselator(w, b):
    u, v = w.T
    rate = u**2 * v - b * u
    return np.column_stack([laplacian(u, 2) / 30 + 2 - u + rate, laplacian(v, b / 2) / 60 - rate])


def main(n: int = 2000, picture: Path = Path("diagram.png")) -> tuple[list[float], float, float]:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)

    ignition = snl.continuation(slab, np.zeros(n), (0.5, 5), keep=np.max, stability=True)
    ignition.plot(left).set(xlabel="reaction rate", ylabel="highest temperature", yscale="log")

    judged = {"keep": lambda angle: angle[n // 4], "stability": True}
    straight = snl.continuation(rod, np.zeros(n), (0, 60), **judged)
    for point in straight.bifurcations:
        for span in (0, 60), (60, 0):  # the two halves of each pitchfork
            snl.continuation(rod, point, span, **judged).plot(middle)
    straight.plot(middle).set(xlabel="load", ylabel="angle at a quarter of the rod")

    steady = snl.continuation(brusselator, np.full((n, 2), 2.0), (4, 7.5), stability=True)
    steady.plot(right, lambda w: w[:, 1].mean()).set(xlabel="feed b", ylabel="mean of v")

    figure.savefig(picture, dpi=100)
    print(ignition, straight, steady, sep="\n\n")
    mode = (2 * (n + 1) * np.sin(np.pi / (2 * n + 2))) ** 2  # the grid's own pi^2
    errors = straight.bifurcations[0].p - mode, steady.bifurcations[0].p - (5 + mode / 20)
    print("\nerrors in Euler's load and in the Hopf point: {:.0e}, {:.0e}".format(*errors))
    return [fold.p for fold in ignition.folds], *errors


if __name__ == "__main__":
    main()
