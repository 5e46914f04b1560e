"""The error of exact products: ``python -m bench.derivatives [gallery] [random] [styles] [rows]``.

The gallery and the random expressions are compared with complex steps, and must agree to 1e-12.
The other styles, which complex numbers cannot run, are compared with differences.
"""

import argparse
import builtins
import math
import time
from types import FunctionType, SimpleNamespace

import numba
import numpy as np
from numba.extending import is_jitted

import sparsenleq as snl
from bench.styles import ROW_STYLES, STYLES
from sparsenleq import problems

ANALYTIC, DIFFERENCED = 1e-12, 1e-8  # the errors allowed against each kind of reference
_COMPLEX_MATH = SimpleNamespace(**vars(math) | vars(np) | {"atan": np.arctan})


def residual(fun, inplace, x, args):
    if not inplace:
        return np.array(fun(np.array(x), *args))
    fun(x, out := np.empty_like(x), *args)
    return out


def exact_product(fun, inplace, x, v, args):
    jvp = snl.differentiate(fun, inplace)
    if not inplace:
        return jvp(x, v, *args)
    jvp(x, v, out := np.empty_like(x), *args)
    return out


def on_complex_numbers(function):
    """The Python source of a jitted function, with NumPy for `math` and complex temporaries."""
    plain, scope = function.py_func, {"abs": lambda z: z * np.sign(np.real(z))}
    scope |= {"round": lambda z: round(z.real), "__builtins__": builtins}
    for name in set(_names(plain.__code__)) & plain.__globals__.keys():
        value = plain.__globals__[name]
        if is_jitted(value):
            value = on_complex_numbers(value)
        elif getattr(value, "__module__", None) == "math":
            value = getattr(_COMPLEX_MATH, name)
        elif value is np:
            zeros = dict.fromkeys(("zeros", "empty"), lambda shape: np.zeros(shape, complex))
            value = SimpleNamespace(**vars(np) | zeros)
        scope[name] = _COMPLEX_MATH if value is math else value
    return FunctionType(plain.__code__, scope, None, plain.__defaults__, plain.__closure__)


def _names(code):
    yield from code.co_names
    for constant in code.co_consts:
        if hasattr(constant, "co_names"):
            yield from _names(constant)


def complex_step(fun, inplace, x, v, args=()):
    return 1e30 * residual(on_complex_numbers(fun), inplace, x + 1e-30j * v, args).imag


def error(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def gallery_error(name):
    problem, rng = problems.get(name), np.random.default_rng(0)
    x, v = problem.x0 + rng.uniform(0.05, 0.1, problem.n), rng.normal(size=problem.n)
    operands = problem.fun, True, x, v, problem.args
    return error(exact_product(*operands), complex_step(*operands))


UNARY = (
    *("np.sin({})", "math.cos({})", "np.tanh({})", "math.atan({})", "abs({})", "-{}", "{} ** 2"),
    *("{} ** 3", "np.exp(np.sin({}))", "math.log(2 + {} ** 2)", "np.sqrt(1 + {} ** 2)"),
    *("(1.5 + np.cos({})) ** -2", "(2 + math.sin({})) ** 1.7", "math.sinh(np.cos({}))"),
)
BINARY = (
    *("{} + {}", "{} - {}", "{} * {}", "{} / (2 + np.sin({}))", "(1.5 + np.sin({})) ** np.cos({})"),
    *("max({}, {})", "min({}, {}, 0.9)", "{} if x[i] > 0.1 else {}"),
)
LEAVES = ("x[i]", "x[i - 1]", "x[(i + 1) % x.size]", "x[0]", "x[i // 2]", "0.7", "2", "(0.1 * i)")


def expression(rng, depth):
    if depth == 0:
        return rng.choice(LEAVES)
    form = rng.choice(BINARY if rng.random() < 0.6 else UNARY)
    return "(" + form.format(*(expression(rng, depth - 1) for _ in range(form.count("{}")))) + ")"


def random_error(seed):
    """The larger of the errors in the forward mode, and in the reverse mode of a row."""
    rng, scope = np.random.default_rng(seed), {"np": np, "math": math}
    formula = f"x[i] + {expression(rng, 5)}"
    exec(f"def row(i, x): return {formula}", scope)
    exec(f"def fun(x, out):\n for i in range(x.size): out[i] = {formula}", scope)
    fun, (x, v) = numba.njit(fastmath=bool(seed % 2))(scope["fun"]), rng.normal(size=(2, 40))
    expected = complex_step(fun, True, x, v)
    return max(
        error(exact_product(f, True, x, v, ()), expected) for f in (fun, snl.rows(scope["row"]))
    )


def style_error(name):
    fun, args, shape, inplace = (STYLES | ROW_STYLES)[name]
    rng, h = np.random.default_rng(1), 1e-6
    x, v = np.asarray(rng.uniform(0.2, 1.2, shape)), np.asarray(rng.normal(size=shape))
    ahead, behind = (residual(fun, inplace, x + t * v, args) for t in (h, -h))
    return error(exact_product(fun, inplace, x, v, args), (ahead - behind) / (2 * h))


def main():
    suites = {
        "gallery": (problems.names(), gallery_error, ANALYTIC),
        "random": (range(30), random_error, ANALYTIC),
        "styles": (STYLES, style_error, DIFFERENCED),
        "rows": (ROW_STYLES, style_error, DIFFERENCED),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=suites)
    print("| Suite | Cases | Largest error | Failures | Seconds a case |\n" + "|---" * 5 + "|")
    for suite in parser.parse_args().suites:
        (cases, measure, allowed), errors, start = suites[suite], {}, time.process_time()
        for case in cases:
            try:
                errors[case] = measure(case)
            except Exception as fault:
                errors[case] = math.nan
                print(f"{case}: {fault!r:.300}", flush=True)
        failures = ", ".join(str(case) for case in cases if not errors[case] <= allowed) or "none"
        seconds, largest = (time.process_time() - start) / len(cases), np.nanmax([*errors.values()])
        print(
            f"| {suite} | {len(cases)} | {largest:.1e} | {failures} | {seconds:.1f} |", flush=True
        )


if __name__ == "__main__":
    main()
