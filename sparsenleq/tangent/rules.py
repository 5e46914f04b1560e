"""The derivative of each elementary function.

A rule takes the function's operands and then its value y, and returns the slope with respect to
one operand. At a kink the slope is that of one side: the right for abs, the first operand for a tie
in min or max.
"""

import math
import operator
from collections.abc import Callable
from math import cos, exp, log, pi, sin, sqrt
from typing import Any

import numpy as np
from numba.extending import register_jitable

Slope = float | Callable[..., float]

LN2, LN10, ROOT_PI = log(2), log(10), sqrt(pi)
_SINH_IS_COSH = 1e9  # beyond this, 1 + sinh^2 rounds to sinh^2, and later overflows
_ASYMPTOTIC = 20.0  # from here five terms of the digamma series are exact in double precision


@register_jitable(error_model="numpy")
def _digamma(x: float) -> float:
    total = 0.0
    if x < 0.5:
        total, x = -pi / math.tan(pi * (x - np.rint(x))), 1 - x
    while x < _ASYMPTOTIC:
        total, x = total - 1 / x, x + 1
    t = 1 / x**2
    series = t * (1 / 12 - t * (1 / 120 - t * (1 / 252 - t * (1 / 240 - t / 132))))
    return total + log(x) - 0.5 / x - series


def _by_base(a: float, b: float, y: float) -> float:
    return 0.0 if b == 0 else b * a ** (b - 1)


def _by_exponent(a: float, b: float, y: float) -> float:
    return 0.0 if y == 0 else y * log(a)


_RULES: dict[tuple[Any, ...], tuple[Slope, ...]] = {
    (operator.add, np.add): (1.0, 1.0),
    (operator.sub, np.subtract): (1.0, -1.0),
    (operator.neg, np.negative): (-1.0,),
    (operator.pos, np.positive, np.conjugate, float, np.float64): (1.0,),
    (operator.truediv, np.divide): (lambda a, b, y: 1 / b, lambda a, b, y: -y / b),
    (operator.mod, np.remainder, math.fmod, np.fmod): (1.0, lambda a, b, y: np.rint((y - a) / b)),
    (operator.pow, pow, math.pow, np.power, np.float_power): (_by_base, _by_exponent),
    (abs, math.fabs, np.absolute, np.fabs): (lambda x, y: -1.0 if x < 0 else 1.0,),
    (math.copysign, np.copysign): (
        lambda a, b, y: math.copysign(1.0, a) * math.copysign(1.0, b),
        0.0,
    ),
    (np.square,): (lambda x, y: 2 * x,),
    (np.reciprocal,): (lambda x, y: -y * y,),
    (math.sqrt, np.sqrt): (lambda x, y: 0.5 / y,),
    (math.cbrt, np.cbrt): (lambda x, y: 1 / (3 * y * y),),
    (math.hypot, np.hypot): (
        lambda a, b, y: a / y if y else 0.0,
        lambda a, b, y: b / y if y else 0.0,
    ),
    (math.exp, np.exp): (lambda x, y: y,),
    (math.exp2, np.exp2): (lambda x, y: LN2 * y,),
    (math.expm1, np.expm1): (lambda x, y: exp(x),),
    (math.log, np.log): (lambda x, y: 1 / x,),
    (math.log2, np.log2): (lambda x, y: 1 / (LN2 * x),),
    (math.log10, np.log10): (lambda x, y: 1 / (LN10 * x),),
    (math.log1p, np.log1p): (lambda x, y: 1 / (1 + x),),
    (np.logaddexp,): (lambda a, b, y: 1 / (1 + exp(b - a)), lambda a, b, y: 1 / (1 + exp(a - b))),
    (np.logaddexp2,): (
        lambda a, b, y: 1 / (1 + 2 ** (b - a)),
        lambda a, b, y: 1 / (1 + 2 ** (a - b)),
    ),
    (math.sin, np.sin): (lambda x, y: cos(x),),
    (math.cos, np.cos): (lambda x, y: -sin(x),),
    (math.tan, np.tan): (lambda x, y: 1 + y * y,),
    (math.asin, np.arcsin): (lambda x, y: 1 / sqrt((1 - x) * (1 + x)),),
    (math.acos, np.arccos): (lambda x, y: -1 / sqrt((1 - x) * (1 + x)),),
    (math.atan, np.arctan): (lambda x, y: 1 / (1 + x * x),),
    (math.atan2, np.arctan2): (
        lambda a, b, y: b / math.hypot(a, b) / math.hypot(a, b),
        lambda a, b, y: -a / math.hypot(a, b) / math.hypot(a, b),
    ),
    (math.sinh, np.sinh): (lambda x, y: sqrt(1 + y * y) if abs(y) < _SINH_IS_COSH else abs(y),),
    (math.cosh, np.cosh): (lambda x, y: math.sinh(x),),
    (math.tanh, np.tanh): (lambda x, y: 1 / math.cosh(x) ** 2,),  # 1 - y^2 would cancel
    (math.asinh, np.arcsinh): (lambda x, y: 1 / math.hypot(1.0, x),),
    (math.acosh, np.arccosh): (lambda x, y: 1 / (sqrt(x - 1) * sqrt(x + 1)),),
    (math.atanh, np.arctanh): (lambda x, y: 1 / ((1 - x) * (1 + x)),),
    (math.degrees, np.degrees, np.rad2deg): (180 / pi,),
    (math.radians, np.radians, np.deg2rad): (pi / 180,),
    (math.erf,): (lambda x, y: 2 / ROOT_PI * exp(-x * x),),
    (math.erfc,): (lambda x, y: -2 / ROOT_PI * exp(-x * x),),
    (math.gamma,): (lambda x, y: y * _digamma(x),),
    (math.lgamma,): (lambda x, y: _digamma(x),),
}

SLOPES = {function: slopes for functions, slopes in _RULES.items() for function in functions}

PRODUCTS = {operator.mul, np.multiply}

CHOICES = {min, max, np.minimum, np.maximum, np.fmin, np.fmax}
"""These return one of their operands, and its derivative with it."""

FLAT = {
    *(operator.floordiv, np.floor_divide, np.sign, round, np.round, np.around, np.rint),
    *(math.floor, math.ceil, math.trunc, np.floor, np.ceil, np.trunc, np.spacing),
    *(np.empty_like, np.zeros_like, np.ones_like),
}
"""These return floats, but are piecewise constant."""
