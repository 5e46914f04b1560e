"""The structure of a star of 3.3 solar masses on the main sequence, in cgs units.

    d ln r / dm = 1 / (4 pi r^3 rho),   d ln P / dm = -G m / (4 pi r^4 P),   dL / dm = epsilon,
    d ln T / d ln P = min(3 kappa L P / (64 pi sigma G m T^4), 2 / 5),

for an ideal gas, with electron scattering and Kramers' opacity, and power laws for the burning of
hydrogen. The box scheme on shells that crowd towards the centre and the surface, with ln r, ln P,
ln T and L side by side. The luminosity is near 5e35, and the other fields are logarithms. The start
is a polytrope of index 3. The physical root obeys the virial theorem.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import expit

from bench.models.banded.newton import newton
from bench.models.base import Model, matches

BAND, FIELDS = (5, 5), 4
G, SIGMA, GAS = 6.674e-8, 5.670e-5, 8.314e7 / 0.61
MASS, RADIUS, LUMINOSITY = 3.3 * 1.989e33, 1.4e11, 5e35  # the last two are guesses, for the start
RECORDED = {50_000: [1.313924701e17, 25801452.12, 1.033964346e11, 7.69016608e35]}


def opacity(rho, T):
    return 0.34 + 1e23 * rho * T**-3.5


def burning(rho, T):
    return rho * (0.05 * (T / 1.5e7) ** 4 + 0.02 * (T / 1.5e7) ** 16)


def polytrope(s):
    """ln r, ln P and ln T where the logit of the enclosed share of the mass is s."""

    def lane_emden(z, y):
        return [-y[1] / z**2, z**2 * y[0] ** 3]

    z = np.r_[np.geomspace(1e-3, 3, 2000), 6.89684862 - np.geomspace(3.89, 1e-3, 2000)]
    centre = [1 - z[0] ** 2 / 6, z[0] ** 3 / 3]
    theta, inside = solve_ivp(lane_emden, z[[0, -1]], centre, "DOP853", z, rtol=1e-12, atol=1e-20).y
    shells = np.diff(z) * ((z**2 * theta**3)[1:] + (z**2 * theta**3)[:-1]) / 2
    outside = np.append(np.cumsum(shells[::-1])[::-1], 0) + z[-1] ** 2 * theta[-1] ** 3 * 1e-3 / 4
    log_z, log_theta = (np.interp(s, np.log(inside / outside), np.log(v)) for v in (z, theta))
    length = RADIUS / z[-1]
    rho = MASS / (4 * np.pi * length**3 * inside[-1])
    P = np.pi * G * (length * rho) ** 2
    return np.log(length) + log_z, np.log(P) + 4 * log_theta, np.log(P / (GAS * rho)) + log_theta


def build(shells=50_000):
    s, h = np.linspace(-12, 22, shells, retstep=True)
    middle = (s[1:] + s[:-1]) / 2
    m, dm = MASS * expit(middle), MASS * expit(middle) * expit(-middle) * h
    core = MASS * expit(s[0])
    x0 = np.column_stack([*polytrope(s), LUMINOSITY * -np.expm1(-20 * expit(s))]).ravel()

    def state(y):
        r, P, T = np.exp(y[..., :3]).T
        return r, P, T, y[..., 3], P / (GAS * T)

    def fun(x):
        y = x.reshape(shells, 4)
        r, P, T, L, rho = state((y[1:] + y[:-1]) / 2)
        fall = -G * m * dm / (4 * np.pi * r**4 * P)
        radiative = 3 * opacity(rho, T) * L * P / (64 * np.pi * SIGMA * G * m * T**4)
        rise = dm / (4 * np.pi * r**3 * rho)
        changes = rise, fall, fall * np.minimum(radiative, 0.4), burning(rho, T) * dm
        r, P, T, L, rho = state(y[0])
        centre = np.log(4 * np.pi * r**3 * rho / (3 * core)), L - burning(rho, T) * core
        r, P, T, L, rho = state(y[-1])
        surface = (
            np.log(1.5 * P * opacity(rho, T) * r**2 / (G * MASS)),
            L - 4 * np.pi * SIGMA * r**2 * T**4,
        )
        return np.r_[centre, (np.diff(y, axis=0) - np.column_stack(changes)).ravel(), surface]

    def baseline():
        """Newton on L in units of the guess, with the rows for L in those units too."""
        unit = np.tile([1, 1, 1, LUMINOSITY], shells)
        rows = np.r_[1, LUMINOSITY, unit[4:], 1, LUMINOSITY]
        return unit * newton(lambda z: fun(unit * z) / rows, x0 / unit, BAND, max_iter=200)

    def measures(x):
        return [*np.exp(x[1:3]), np.exp(x[-4]), x[-1]]

    def right(x):
        y = x.reshape(shells, 4)
        r, P, _, _, rho = state((y[1:] + y[:-1]) / 2)
        is_virial = np.isclose(3 * (P / rho) @ dm, G * (m / r) @ dm, rtol=1e-3)
        return is_virial and matches(x, measures, RECORDED.get(shells), baseline)

    return Model(fun, x0, right, baseline)
