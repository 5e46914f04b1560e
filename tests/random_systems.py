"""Seeded systems in random units, whose root is known or is known not to exist.

With z = x / units - root and y = B z, the system is weights * (C g(y)) for regular B and C. Each
g_i has its one zero at y_i = 0, or has none.
"""

from typing import NamedTuple

import numpy as np

WITH_ROOT = {
    "linear": lambda y: y,
    "cubic": lambda y: y + y**3,
    "exponential": lambda y: np.exp(y) - 1,
    "saturating": np.arctan,
    "hyperbolic": np.sinh,
    "wavy": lambda y: y + 0.7 * np.sin(y),
    "kinked": lambda y: np.maximum(y - 0.2, 0) + y,
}
WITHOUT_ROOT = {
    "bounded": lambda y: y * y + 1e-3,
    "barely bounded": lambda y: y * y + 1e-9,
    "levelling": lambda y: np.arctan(y) + 1.6,
    "periodic": lambda y: np.sin(y) + 1.02,
    "fading": lambda y: 1 - np.tanh(y),
    "underflowing": lambda y: np.exp(-y),
    "jumping": lambda y: y + np.where(y >= 0, 0.5, -0.5),
    "barely jumping": lambda y: y + np.where(y >= 0, 1e-4, -1e-3),
    "pole": lambda y: 1 / y,
    "Monod": lambda y: abs(y) / (1 + abs(y)) - 1,
    "Hill": lambda y: y**4 / (1 + y**4) - 1,
    "algebraic": lambda y: y / np.sqrt(1 + y * y) - 1,
}


class System(NamedTuple):
    fun: object
    x0: np.ndarray
    root: np.ndarray | None
    name: str
    rtol: float = 1e-6

    def is_false(self, result):
        """Whether the result claims a root that is not there, or is not accurate."""
        if not result.success:
            return False
        return self.root is None or np.abs(result.x / self.root - 1).max() > self.rtol


class Chain(System):
    def is_false(self, result):
        return result.success and (self.root is None or abs(result.x - self.root).max() > self.rtol)


def random_system(seed):
    """Even seeds have a root. One system in ten is computed in single precision."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 7))
    names = list(rng.choice(list(WITH_ROOT), n))
    if seed % 2:
        names[rng.integers(n)] = rng.choice(list(WITHOUT_ROOT))
    rows = [(WITH_ROOT | WITHOUT_ROOT)[name] for name in names]
    B, C = (np.eye(n) + rng.integers(2) * rng.uniform(-0.8, 0.8, (n, n)) / n for _ in range(2))
    units, weights = 10 ** rng.uniform(-12, 8, n), 10 ** rng.uniform(-10, 10, n)
    root = rng.choice([-1, 1], n) * rng.uniform(0.5, 2, n)
    x0 = units * (root + rng.normal(size=n)) * (rng.random(n) > rng.choice([0, 0, 0.3, 1]))

    is_single = rng.random() < 0.1 and not any("barely" in name for name in names)
    kind = np.float32 if is_single else np.float64

    def fun(x):
        y = (B @ (x / units - root).astype(kind)).astype(kind)
        return weights * (C @ np.array([g(value) for g, value in zip(rows, y, strict=True)]))

    name, rtol = ", ".join(names + ["single"] * is_single), 1e-4 if is_single else 1e-6
    return System(fun, x0, None if seed % 2 else units * root, name, rtol)


def random_chain(seed):
    """Diffusion and reaction on up to 3,000 nodes, towards a root with tails, kinks or zeros.

    Odd seeds have one row without a root.
    """
    rng = np.random.default_rng(seed)
    n, (unit, weight) = int(10 ** rng.uniform(2, 3.5)), 10 ** rng.uniform(-8, 8, 2)
    z, coupling = np.linspace(-1, 1, n), 10 ** rng.uniform(-1, 3)
    shapes = {
        "tails": np.exp(-rng.uniform(50, 600) * z**2),
        "compact": np.maximum(1 - 9 * z**2, 0) ** 2,
        "plateaus": np.round(2 * np.sin(5 * z)) / 2,
        "zero": 0 * z,
    }
    reactions = WITH_ROOT | {"bent": lambda y: y + 0.5 * abs(y)}
    shape, reaction = rng.choice(list(shapes)), rng.choice(list(reactions))
    is_limited, rootless = rng.random() < 0.3, rng.choice(list(WITHOUT_ROOT))
    root, row = shapes[shape], rng.integers(n)

    def operator(u):
        d = np.diff(u, prepend=0, append=0)
        minmod = (np.sign(d[1:]) + np.sign(d[:-1])) / 2 * np.minimum(abs(d[1:]), abs(d[:-1]))
        flux = is_limited * np.diff(u + minmod / 2, prepend=0)
        return reactions[reaction](u) - coupling * np.diff(d) + flux

    b = operator(root)

    def fun(x):
        f = operator(x / unit) - b
        if seed % 2:
            f[row] = WITHOUT_ROOT[rootless](x[row] / unit - 0.3)
        return weight * f

    x0 = unit * (root * rng.uniform(0, 1.5) + rng.choice([0, 0.5]) + 0.1 * (shape == "zero"))
    name = ", ".join(
        [f"n={n}", shape, reaction] + ["limited"] * is_limited + [rootless] * (seed % 2)
    )
    return Chain(fun, x0, None if seed % 2 else unit * root, name, 1e-6 * unit)


def two_fields(m, units, dimensions=1, rootless=None):
    """Two coupled reaction-diffusion fields on m points a side, and their root in these units."""
    axes = np.meshgrid(*[np.arange(1, m + 1) / (m + 1)] * dimensions)
    bump = np.prod([np.sin(np.pi * t) for t in axes], axis=0)
    exact = np.array([bump * (1 + axes[0]), 0.5 * bump * (2 - axes[-1])])
    units = np.reshape(units, (2,) + (1,) * dimensions)

    def diffusion(u):
        return -sum(np.diff(u, 2, axis=k, prepend=0, append=0) for k in range(dimensions))

    def operator(u, v):
        reactions = 5 * np.sinh(u) + u * v, 20 * v**3 + np.exp(v) - u
        return np.array([diffusion(u), diffusion(v)]) * (m + 1) ** 2 + reactions

    b = operator(*exact)

    def fun(x):
        u, v = x / units
        f = operator(u, v) - b
        if rootless is not None:
            f[1].flat[v.size // 3] = rootless(v.flat[v.size // 3] - 0.3)
        return f * units

    return fun, exact * units
