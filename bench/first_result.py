"""How long a whole process takes to reach its first result, with an empty cache and a full one.

    python -m bench.first_result [case ...]

Each case runs in a new process, twice, with a cache of its own. Run it on an idle machine.
"""

import os
import subprocess
import sys
import tempfile
import time

_HEAD = "import numba\nimport numpy as np\nimport sparsenleq as snl\n"

CASES = {
    "import": "",
    "two": "assert snl.solve(lambda x: x**3 - [1, 8], [3.0, 3.0]).success",
    "readme": """
def residual(u):
    p = np.pad(u, 1)
    return (p[:-2] - 2 * u + p[2:]) * (u.size + 1) ** 2 + 3 * np.exp(u)
assert snl.solve(residual, np.zeros(1_000_000)).success
""",
    "grid": """
def residual(u):
    p = np.pad(u, 1)
    around = p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:]
    return (around - 4 * u) * (len(u) + 1) ** 2 + 6 * np.exp(u)
assert snl.solve(residual, np.zeros((300, 300))).success
""",
    "rows": """
@snl.rows
def residual(i, u):
    left = u[i - 1] if i > 0 else 0.0
    right = u[i + 1] if i + 1 < u.size else 0.0
    return (left - 2 * u[i] + right) * (u.size + 1) ** 2 + 3 * np.exp(u[i])
assert snl.solve(residual, np.zeros(100_000)).success
""",
    "exact": """
@numba.njit
def residual(u, out):
    for i in range(u.size):
        left = u[i - 1] if i > 0 else 0.0
        right = u[i + 1] if i + 1 < u.size else 0.0
        out[i] = (left - 2 * u[i] + right) * (u.size + 1) ** 2 + 3 * np.exp(u[i])
assert snl.solve(residual, np.zeros(100_000), inplace=True, derivatives="exact").success
""",
}


def seconds(case: str, cache: str) -> str:
    """The time on the clock, and in brackets that on the processors."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    before, start = os.times(), time.perf_counter()
    subprocess.run([sys.executable, "-c", _HEAD + CASES[case]], env=environment, check=True)
    elapsed, after = time.perf_counter() - start, os.times()
    busy = sum(after[2:4]) - sum(before[2:4])
    return f"{elapsed:.2f} ({busy:.2f})"


def main(cases: list[str]) -> None:
    print("| Case | Empty cache: seconds (CPU) | Second process |\n| --- | --- | --- |")
    seconds("import", "")
    for case in cases or CASES:
        with tempfile.TemporaryDirectory() as cache:
            print(f"| {case} | {seconds(case, cache)} | {seconds(case, cache)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
