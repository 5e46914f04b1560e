"""Ignition and extinction of a reacting slab: an S-shaped branch, with both its folds.

The temperature obeys u'' + p exp(u / (1 + u / 5)) = 0, with u = 0 at both ends. Between the folds
there are three steady states, and the slab remembers which way p came.
"""

from pathlib import Path

import numpy as np

import sparsenleq as snl


def slab(u, p):
    return np.diff(u, 2, prepend=0, append=0) * (u.size + 1) ** 2 + p * np.exp(u / (1 + u / 5))


def main(n: int = 10_000, picture: Path = Path("diagram.png")) -> list[float]:
    branch = snl.continuation(slab, np.zeros(n), (0.5, 5), keep=np.max)
    print(branch)
    ax = branch.plot()
    ax.set(xlabel="reaction rate p", ylabel="highest temperature", yscale="log")
    ax.figure.savefig(picture, dpi=100)
    return [fold.p for fold in branch.folds]


if __name__ == "__main__":
    main()
