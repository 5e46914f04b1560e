"""First result.

The seconds that a whole Python process takes to import the library and solve one problem, with
compilation included. Each case runs twice: with an empty cache of compiled code, and with the cache
that the first run left. The problems are Bratu's, but for the two unknowns, and each solve must
succeed. The start-up is tuned on these cases.
"""

import os
import subprocess
import sys
import tempfile
import time

from bench.report import table

_HEAD = "import numba\nimport numpy as np\nimport sparsenleq as snl\n"

CASES = {
    "the import alone": "",
    "two unknowns": "assert snl.solve(lambda x: x**3 - [1, 8], [3.0, 3.0]).success",
    "a band of a million unknowns": """
def residual(u):
    p = np.pad(u, 1)
    return (p[:-2] - 2 * u + p[2:]) * (u.size + 1) ** 2 + 3 * np.exp(u)
assert snl.solve(residual, np.zeros(1_000_000)).success
""",
    "a grid of 300² points": """
def residual(u):
    p = np.pad(u, 1)
    around = p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:]
    return (around - 4 * u) * (len(u) + 1) ** 2 + 6 * np.exp(u)
assert snl.solve(residual, np.zeros((300, 300))).success
""",
    "`rows`, 100,000 unknowns": """
@snl.rows
def residual(i, u):
    left = u[i - 1] if i > 0 else 0.0
    right = u[i + 1] if i + 1 < u.size else 0.0
    return (left - 2 * u[i] + right) * (u.size + 1) ** 2 + 3 * np.exp(u[i])
assert snl.solve(residual, np.zeros(100_000)).success
""",
    "exact derivatives, 100,000 unknowns": """
@numba.njit
def residual(u, out):
    for i in range(u.size):
        left = u[i - 1] if i > 0 else 0.0
        right = u[i + 1] if i + 1 < u.size else 0.0
        out[i] = (left - 2 * u[i] + right) * (u.size + 1) ** 2 + 3 * np.exp(u[i])
assert snl.solve(residual, np.zeros(100_000), inplace=True, derivatives="exact").success
""",
}


def seconds(program, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", _HEAD + program], env=environment, check=True)
    return time.perf_counter() - start


def twice(case):
    with tempfile.TemporaryDirectory() as cache:
        return case, seconds(CASES[case], cache), seconds(CASES[case], cache)


def run(options):
    seconds("", "")  # writes the bytecode
    cases = ["two unknowns"] if options.quick else CASES
    yield table(["Case", "Empty cache", "Second process"], map(twice, cases))
