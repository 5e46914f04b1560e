"""Small square systems from three standard collections, each with its start.

- More, Garbow and Hillstrom, "Testing unconstrained optimization software" (1981). Where they
  leave the number of equations free, it is that of the unknowns.
- Burkardt's TEST_NONLIN, beyond the systems that it takes from the former.
- Shacham, Brauner and Cutlip, "A web-based library for testing performance of numerical software
  for solving nonlinear algebraic equations" (2002), under that library's names.

They measure the solver and never guide it: do not tune on these.
"""

from functools import partial

import numpy as np
from numpy import exp, log, log10, sqrt


def box(x):
    t = np.arange(1, 4) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


def gulf(x):
    t = np.arange(1, 4) / 100
    return exp(-(abs(25 + (-50 * log(t)) ** (2 / 3) - x[1]) ** x[2]) / x[0]) - t


def biggs(x):
    t = np.arange(1, 7) / 10
    data = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - data


def badly_scaled(x):
    return [1e4 * x.prod() - 1, exp(-x).sum() - 1.0001]


def powell_singular(x):
    a, b, c, d = x
    return [a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2]


def nodes(n):
    return np.arange(1, n + 1) / (n + 1)


def boundary_value(x):
    return (x + nodes(x.size) + 1) ** 3 / (2 * (x.size + 1) ** 2) - np.diff(np.pad(x, 1), 2)


def integral_equation(x):
    t = nodes(x.size)
    green = np.minimum.outer(t, t) - np.outer(t, t)
    return x + green @ (x + t + 1) ** 3 / (2 * (x.size + 1))


def broyden_tridiagonal(x):
    return 1 - 2 * x**2 + np.convolve(x, [-2, 3, -1], "same")


def broyden_banded(x):
    return x * (2 + 5 * x**2) + 1 - np.convolve(x * (1 + x), [1, 0, 1, 1, 1, 1, 1])[1:-5]


def hammarling(x):
    """The square root of a nearly nilpotent matrix."""
    order = round(sqrt(x.size))
    root, square = x.reshape(order, order), 1e-4 * np.eye(order)
    square[0, 1] = 1
    return (root @ root - square).ravel()


def sample_18(x):
    damped = np.divide(-np.expm1(-(x**2)), x, out=np.zeros(2), where=x != 0)
    return damped * [x[1] ** 2, x[0]]


def pipe_diameter(x):
    D, friction = x
    T = 298.15
    density = np.polyval([-2.895e-8, 4.882e-5, -0.0329, 9.418, 46.048], T)
    speed = 0.01 / (3.1416 * D**2)
    Re = speed * D * density / exp(541.69 / (T - 144.53) - 10.547)
    law = 16 / Re if Re < 2100 else (4 * log10(Re * sqrt(friction)) - 0.4) ** -2
    return [200 * friction * speed**2 / D - 103000 / density, friction - law]


def adiabatic_equilibrium(x):
    X, T = x
    approach = (0.91 - X / 2) / (9.1 - X / 2) - (X / (1 - X)) ** 2 / exp(42300 / T - 24.2) / T**0.17
    rate = exp(92.5 - 149750 / T) * sqrt(1 - X) * approach
    return [rate, T * (1.84 * X + 77.3) - 43260 * X - 105128]


def antoine(t, *liquids):
    """Vapour pressures in atmospheres."""
    a, b, c = np.transpose(liquids)
    return 10 ** (a - b / (c + t)) / 760


def van_laar(fractions, A, B):
    """The decimal logarithms of two activity coefficients."""
    first, second = A * fractions[0], B * fractions[1]
    return np.array([A * second**2, B * first**2]) / (first + second) ** 2


def wilson_azeotrope(x):
    a = 1 / (1 + 79 / 86.18 * 46.07 / 21)
    sums = np.array([1 - a + a * x[0], a + (1 - a) * x[1]])
    pressures = antoine(58.7, (6.87776, 1171.53, 224.366), (8.04494, 1554.3, 222.65))
    return log(sums / pressures) + np.array([a, a - 1]) * (x[1] / sums[1] - x[0] / sums[0])


def van_laar_azeotrope(x):
    pressures = antoine(70.9, (8.04494, 1554.3, 222.65), (6.9024, 1268.115, 216.9))
    return -log10(pressures) - van_laar([49 / 46.07, 51 / 100.2], *x)


def conversion(x):
    X, left = x
    return [X / (1 - X) - 5 * log(0.4 * (1 - X) / left) + 4.45977, left - 0.4 + X / 2]


def synthesis(x):
    X, y = x
    return [
        0.5 - X - ((0.3 + 2 * X) * (1.6 - 2 * X)) ** 2 / y,
        y - 604500 * 0.00243**2 * (0.8 - 3 * X) ** 3,
    ]


def catalytic_rate(x):
    rate, p = x
    return [
        rate - 0.327 * p**0.804 * exp(-5230 / 1.987 / (373 + 1.84e6 * rate)),
        p - 0.06 + 161 * rate,
    ]


def pipeline(x):
    friction, speed = x
    Re = 53 * 0.505 * speed / (13.2 * 0.000672)
    law = (2.28 - 4 * log10(0.00015 / 0.505 + 4.67 / (Re * sqrt(friction)))) ** -2
    return [friction - law, 133.7 - 53 / 144 * (12000 * friction * speed**2 / (0.505 * 32.2) + 200)]


def critical_mixing(tau):
    G = exp(-0.4 * tau)
    term = tau * G**2 / ((1 + G) / 2) ** 3
    return [4 - 2 * term.sum(), 12 * np.diff(term * (1 - G) / (1 + G))[0]]


def volatility(fractions, t):
    pressures = antoine(t, (7.62231, 1417.9, 191.15), (8.10765, 1750.29, 235))
    return 10 ** van_laar(fractions, 1.7, 0.7) * pressures


MIXTURE = np.array([0.2, 0.8])


def dew_point(x):
    t, liquid = x[0], x[1:]
    return [liquid.sum() - 1, *(liquid - MIXTURE / volatility(liquid, t))]


def flash(x):
    liquid, vapour = x[:2], x[2]
    K = volatility(liquid, 88.538)
    return [*(liquid - MIXTURE / (1 + vapour * (K - 1))), liquid @ (1 - K)]


def two_liquids(x):
    first, second, t, share = x[0:4:2], x[1:4:2], x[4], x[5]
    K = volatility(first, t)
    ratio = K / volatility(second, t)
    balances = np.c_[first - MIXTURE / (share + (1 - share) * ratio), second - ratio * first]
    return [*balances.ravel(), first @ (1 - K), (first - second).sum()]


def jacketed_tank(x):
    T, c, jacket = x
    rate, cooling = 7.08e10 * exp(-30000 / 1.9872 / T) * c, 37500 * (T - jacket)
    heat = (530 - T) / 1.2 + 800 * rate - cooling / 1800
    return [heat, (0.55 - c) / 1.2 - rate, (49.9 * (530 - jacket) + cooling / 62.3) / 3.85]


def draining_tank(x):
    X, T, level = x
    rate = 3e5 * exp(-5000 / T) * (1 - X) - 6e7 * exp(-7500 / T) * X
    return [rate - 0.16 * X / level, 5 * rate + 0.16 * (300 - T) / level, 0.16 - 0.4 * sqrt(level)]


def heated_tank(x):
    a, b, t = x
    RT = 8.314 * (t + 273.16)
    first, second = 11 * exp(-4180 / RT) * a**2, 172.2 * exp(-34833 / RT) * b
    return [(1 - a) / 10 - first, first - second - b / 10, 53.5 - t / 10 - 418 * (first + second)]


def two_pumps(x):
    pressure, flows = x[0], np.array([x[1], x[2], x[1] + x[2]])
    D, head = np.array([1.278, 2.067, 2.469]) / 12, 144 * 32.2 / 62.35
    loss = 0.03 * np.array([125, 125, 145]) / D * (flows / (15 * 7.48 * 3.1416 * D**2)) ** 2
    pumps = [156.6, 117.1] - [0.00752, 0.00427] * flows[:2] ** 2
    return [70 * 32.3 - head * pressure + loss[2], *(head * (pressure - pumps) + loss[:2])]


def inhibited_series(x):
    a, b, c, T = x
    k1, K, k2, back = [4e6, 17, 3e4, 3e4] * exp(-np.array([60e3, 7e3, 80e3, 90e3]) / (8.314 * T))
    first, second = 300 * k1 * a / (1 + K * b), 300 * (k2 * b - back * c)
    heat = (16000 + 3 * T - 0.002 * T**2) * (3 - a) + (30000 + 4 * T - 0.003 * T**2) * c
    return [
        3 - a - first,
        b - first + second,
        c - second,
        (T - 298) * (85 + 0.02 * (T + 298)) - heat / 3,
    ]


def controlled_tank(x):
    c, t, coolant, signal, reset = x
    rate, valve = 0.0744 * exp(-1.182e7 / 8314.39 / (t + 273.16)) * c**2, reset + 0.5 - signal
    dilution, cooling = 0.0075 / 7.08, 3550 * 5.4 * (t - coolant)
    return [
        dilution * (2.88 - c) - rate,
        dilution * (66 - t) + (9.86e7 * rate - cooling / 7.08) / (19.2 * 1.815e5),
        (cooling / 4.184e6 - 0.02 * 50.0**-valve * (coolant - 27)) / 1.82,
        ((t - 80) / 20 - signal) / 20,
        (valve - reset) / 600,
    ]


def surface_kinetics(k, x):
    a, b, product, held_a, held_b, free = x
    first, second = k[0] * a * free - k[1] * held_a, k[2] * b * free - k[3] * held_b
    third = k[4] * held_a * held_b
    sites = 1 - held_a - held_b - free
    return [
        1 - a - first,
        1 - b - second,
        2 * third - product,
        first - third,
        1.5 * second - third,
        sites,
    ]


def three_reactions(as_volumes, x):
    (a, b, c, d, _), T = x[:5], x[5]
    k = [0.4, 10, 10] * exp(
        np.array([20e3, 5e3, 10e3]) / 1.987 * (1 / np.array([300, 310, 320]) - 1 / T)
    )
    r1, r2, r3 = k * [a * b, c * b**2, d]
    turnover = np.array([2 * r1, r1 + 2 * r2, 3 * r1 - r2, r2 - r3, r3])
    change = 75 / 3.3 * np.r_[1.1 - a, 2.2 - b, x[2:5]]
    heat = 5000 * (350 - T) - 1500 * (T - 300) + 500 * (40000 * r1 - 20000 * r2 + 5000 * r3)
    return [*(500 - change / turnover if as_volumes else 500 * turnover - change), heat]


def methane_oxidation(x):
    co, co2, water, h2, methane, oxygen, moles = x
    enthalpy = x[:5] @ [-28837, -139009, -78213, 18927, 8427]
    return [
        co / 2 + co2 + water / 2 - oxygen / moles,
        water + h2 + 2 * methane - 2 / moles,
        co + co2 + methane - 1 / moles,
        enthalpy + (13492 - 10690 * oxygen) / moles,
        x[:5].sum() - 1,
        400 * co * h2**3 - 1.7837e5 * water * methane,
        co * water - 2.6058 * co2 * h2,
    ]


def beattie_bridgeman(v):
    RT, c = 0.08205 * 273, 0.08205 * 128300 / 273**2
    second = RT * 0.05587 - 2.2769 - c
    third = 0.05587 * (0.01587 * RT - c) + 2.2769 * 0.01855
    return np.polyval([-0.05587 * 0.01587 * c, third, second, RT, -100], 1 / v)


def batch_still(x):
    return (log(x) - 64 * log(1 - x)) / 63 + log((0.95 - x) / 0.9)


def heat_exchanger(duty):
    hot, cold = 290 - duty / (43800 * 0.605), 290 - duty / (149000 * 0.49)
    return 55 * 662 * (cold - hot) / log(cold / hot) - duty


COVERAGE, TANK = [0.99, 0.05, 0.05, 0.99, 0.05, 0], [0.5, 0.01, 1, 0.01, 1, 420]
SYSTEMS = {
    "Box": (box, [0, 10, 20]),
    "Gulf": (gulf, [5, 2.5, 0.15]),
    "Biggs": (biggs, [1, 2, 1, 1, 1, 1]),
    "Powell badly scaled": (badly_scaled, [0, 1]),
    "Powell singular": (powell_singular, [3, -1, 0, 1]),
    "boundary value": (boundary_value, nodes(10) * (nodes(10) - 1)),
    "integral equation": (integral_equation, nodes(30) * (nodes(30) - 1)),
    "Broyden tridiagonal": (broyden_tridiagonal, [-1] * 50),
    "Broyden banded": (broyden_banded, [-1] * 40),
    "Hammarling 2": (hammarling, np.eye(2).ravel()),
    "Hammarling 3": (hammarling, np.eye(3).ravel()),
    "Dennis-Schnabel": (lambda x: [x.sum() - 3, x @ x - 9], [1, 5]),
    "sample 18": (sample_18, [2, 2]),
    "sample 19": (lambda x: x * (x @ x), [3, 3]),
    "double root": (lambda x: x * (x - 5) ** 2, [1]),
    "Boggs": (lambda x: [x[0] ** 2 - x[1] + 1, x[0] - np.cos(np.pi * x[1] / 2)], [1, 0]),
    "Oneeq3": (lambda T: exp(21000 / T) / T**2 - 1.11e11, [555]),
    "Oneeq6a": (beattie_bridgeman, [0.55]),
    "Oneeq10": (batch_still, [0.18]),
    "Oneeq14": (heat_exchanger, [4e6]),
    "Twoeq1": (pipe_diameter, [0.04, 0.001]),
    "Twoeq3": (adiabatic_equilibrium, [0.5, 1700]),
    "Twoeq4a": (wilson_azeotrope, [0.5, 0.5]),
    "Twoeq5a": (van_laar_azeotrope, [1, 1]),
    "Twoeq6": (conversion, [0.9, 0.5]),
    "Twoeq7": (synthesis, [0, -1]),
    "Twoeq8": (catalytic_rate, [1e-4, 0.01]),
    "Twoeq9": (pipeline, [0.1, 10]),
    "Twoeq10": (critical_mixing, [0.1, 0.1]),
    "Threeq1": (dew_point, [100, 0.2, 0.8]),
    "Threeq2": (flash, [0, 1, 0.5]),
    "Threeq3": (jacketed_tank, [600, 0.1, 600]),
    "Threeq5": (draining_tank, [0.5, 500, 0.5]),
    "Threeq6": (heated_tank, [0.5, 0.5, 500]),
    "Threeq8": (two_pumps, [50, 100, 100]),
    "Foureq1": (inhibited_series, [3, 0, 0, 300]),
    "Fiveq1": (controlled_tank, [1, 100, 50, 0.4, 0.25]),
    "Sixeq2a": (partial(surface_kinetics, [31.24, 0.272, 2.062, 0.02, 303.03]), COVERAGE),
    "Sixeq3": (two_liquids, [0, 1, 1, 0, 100, 0.8]),
    "Sixeq4a": (partial(three_reactions, True), TANK),
    "Sixeq4b": (partial(three_reactions, False), TANK),
    "Seveneq1": (methane_oxidation, [0.5, 0, 0, 0.5, 0, 0.5, 2]),
    "Sixeq2c": (partial(surface_kinetics, [17.721, 0.118, 6.966, 333.333, 505.051]), COVERAGE),
}
