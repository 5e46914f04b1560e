"""A word of 32 bits held as cavity solitons in a fibre ring: the steady Lugiato-Lefever equation.

    -(1 + i Delta) E + i |E|^2 E + i E'' + S exp(i M cos(2 pi t / 50)) = 0,

periodic over 1,600 units of fast time, with Delta = 4, S = 2, and a phase modulation M = 0.5 whose
maxima pin the solitons. Central differences on 200,000 nodes, the real and imaginary parts side by
side, so the Jacobian is a band with two corners; a numba loop. One soliton lies across the seam.
The start is the lower flat state plus a sech pulse for each 1. The root sought holds that word, on
the stable (upper) soliton branch.
"""

import numpy as np
from numba import njit

from bench.models.banded.newton import newton
from bench.models.base import Model, matches

BAND, FIELDS = None, 2
FOLDED = (5, 5)
DETUNING, PUMP, DEPTH, SLOT = 4.0, 2.0, 0.5, 50.0
WORD = np.array([int(bit) for bit in "11010010011101001011000110101110"])
RECORDED = {200_000: [0.3455893385, 2.517059382, 0.03142354965]}


@njit
def residual(x, pump_re, pump_im, h):
    m, out = pump_re.size, np.empty(x.size)
    for i in range(m):
        left, right = (i - 1) % m, (i + 1) % m
        u, v = x[2 * i], x[2 * i + 1]
        phase = u * u + v * v - DETUNING
        out[2 * i] = (
            pump_re[i] - u - phase * v - (x[2 * left + 1] - 2 * v + x[2 * right + 1]) / h**2
        )
        out[2 * i + 1] = pump_im[i] - v + phase * u + (x[2 * left] - 2 * u + x[2 * right]) / h**2
    return out


def folding(m):
    """The unknowns in the order of the nodes 0, m - 1, 1, m - 2, ..., where J is a plain band."""
    nodes = np.column_stack([np.arange(m // 2), np.arange(m - 1, m // 2 - 1, -1)]).ravel()
    return (2 * nodes[:, None] + [0, 1]).ravel()


def build(m=200_000):
    """The number of nodes must be a multiple of 32, the length of the word."""
    ring = SLOT * WORD.size
    t, h = np.linspace(0, ring, m, endpoint=False, retstep=True)
    carrier = np.exp(1j * DEPTH * np.cos(2 * np.pi * t / SLOT))
    pump_re, pump_im = PUMP * carrier.real, PUMP * carrier.imag
    nearest = np.rint(t / SLOT).astype(int)
    pulse = np.sqrt(2 * DETUNING) / np.cosh(np.sqrt(DETUNING) * (t - SLOT * nearest))
    lag = np.exp(1j * np.arccos(np.sqrt(8 * DETUNING) / (np.pi * PUMP)))
    x0 = (carrier * (PUMP / (1 + 1j * DETUNING) + WORD[nearest % WORD.size] * lag * pulse)).view(
        float
    )

    def fun(x):
        return residual(x, pump_re, pump_im, h)

    def baseline():
        order = folding(m)
        back = np.argsort(order)
        return newton(lambda y: fun(y[back])[order], x0[order], FOLDED)[back]

    def power(x):
        return x[0::2] ** 2 + x[1::2] ** 2

    def measures(x):
        return [power(x).mean(), x[0], x[1]]

    def right(x):
        held = np.array_equal(power(x)[:: m // WORD.size] > 4, WORD)
        return held and matches(x, measures, RECORDED.get(m), baseline)

    return Model(fun, x0, right, baseline)
