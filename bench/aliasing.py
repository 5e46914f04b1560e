"""Random residuals whose work arrays have several names, checked against differences.

    python -m bench.aliasing [first seed] [count]

Each makes buffers, takes views of them through tuples, lists and helpers, writes through some names
and reads through all. Its compiled product must be right, or refused.
"""

import random
import sys
from collections import Counter, namedtuple

import numba
import numpy as np
from numba.extending import register_jitable

import sparsenleq as snl

N = 5
STEP, TOLERANCE = 1e-6, 1e-6  # a central difference is right to about 1e-9

Work = namedtuple("Work", "whole inner")


def _padded(n):
    p = np.zeros(n + 2)
    return p, p[1:-1]


padded, padded_overload = numba.njit(_padded), register_jitable(_padded)


@numba.njit
def workspace(n):
    return Work(*padded(n))


@numba.njit
def second(pair):
    return pair[1]


@numba.njit
def both_ways(u):
    return u, u[::-1]


@numba.njit
def add_sine(u, x, c):
    for i in range(x.size):
        u[i] += np.sin(c * x[i])


@numba.njit
def couple(pair, x):
    for i in range(x.size):
        pair[0][i] += x[i] * np.cos(pair[1][i - 1])


@numba.njit
def gather(f, u, c):
    for i in range(u.size):
        f[i % f.size] += c * (i + 1) * u[i]


# Each of these defines a buffer {p} of n + 2 entries, and an array {u} of n.
BUFFERS = (
    "{p} = np.zeros(n + 2); {u} = {p}[2:]",
    "{p}, {u} = padded(n)",
    "{p}, {u} = padded_overload(n)",
    "t{p} = workspace(n); {p} = t{p}.whole; {u} = t{p}.inner",
    "{p}, {u} = work",
    "{p} = work.whole; {u} = {p}[:n]",
)
VIEWS = (
    *("{a}[::-1]", "second(({b}, {a}))", "both_ways({a})[1]", "[{b}[::1], {a}[::1]][1]"),
    *("{a} if n > 2 else {b}", "Work({b}, {a}).inner", "np.asarray({a})", "{a}.T", "{a}.real"),
    *("np.swapaxes({a}[:, None], 0, 1)[0]", "{a}.copy()", "np.ascontiguousarray({a})"),
)
WRITES = (
    "add_sine({a}, x, {c})",
    "couple(({a}, {b}), x)",
    "for i in range(n): {a}[i] = {c} * x[i] * x[i - 1] + {b}[i]",
    "{a} += x",
    "{a}[1] = {c}",
)


def source(seed: int) -> str:
    rng = random.Random(seed)
    lines, buffers, views = [], [], []
    for k in range(rng.randint(1, 2)):
        lines.append(rng.choice(BUFFERS).format(p=f"p{k}", u=f"u{k}"))
        buffers.append(f"p{k}")
        views.append(f"u{k}")
    for k in range(rng.randint(2, 5)):
        names = {"a": rng.choice(views), "b": rng.choice(views), "c": round(rng.uniform(0.5, 2), 2)}
        if rng.random() < 0.5:
            lines.append(f"v{k} = {rng.choice(VIEWS).format(**names)}")
            views.append(f"v{k}")
        else:
            lines.append(rng.choice(WRITES).format(**names))
    lines += [f"add_sine({rng.choice(views)}, x, 1.0)", "f = np.zeros(n)"]
    lines += [f"gather(f, {name}, {rng.uniform(0.5, 2):.2f})" for name in buffers + views]
    return "\n    ".join(["def residual(x, work):", "n = x.size", *lines, "return f"])


def outcome(seed: int) -> str:
    """Whether the product is right, refused or wrong. For an even seed ``work`` overlaps itself."""

    def work():
        whole = np.linspace(0, 1, N + 2)
        return Work(whole, whole[1:-1].copy() if seed % 2 else whole[1:-1])

    exec(source(seed), scope := dict(globals()))
    fun = numba.njit(scope["residual"])
    x, v = np.random.default_rng(seed).uniform(0.5, 1.5, (2, N))
    expected = (fun(x + STEP * v, work()) - fun(x - STEP * v, work())) / (2 * STEP)
    try:
        product = snl.differentiate(fun)(x, v, work())
    except TypeError as error:
        if "cannot differentiate" not in str(error):
            raise
        return "refused"
    is_right = np.abs(product - expected).max() <= TOLERANCE * (1 + np.abs(expected).max())
    return "right" if is_right else "wrong"


def main(first: int = 0, count: int = 100) -> int:
    outcomes: Counter[str] = Counter()
    for seed in range(first, first + count):
        outcomes[result := outcome(seed)] += 1
        print(seed, result, source(seed) if result == "wrong" else "", flush=True)
    print(dict(outcomes))
    return int(outcomes["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
