"""False successes on random systems in random units: ``python -m bench.verdicts``.

Half the systems have a root. The default runs on every one, and the named methods take turns.
"""

import argparse
from collections import Counter

import sparsenleq as snl
from tests.random_systems import random_chain, random_system
from tests.systems import ALL_METHODS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=15_000_000, help="the first seed")
    parser.add_argument("--max-iter", type=int, default=100, help="unless auto has a root to find")
    arguments = parser.parse_args()
    runs, roots, solved, false = (Counter() for _ in range(4))
    for seed in range(arguments.first, arguments.first + arguments.systems):
        system = (random_chain if seed % 100 < 2 else random_system)(seed)
        for method in ("auto", ALL_METHODS[1 + seed // 2 % (len(ALL_METHODS) - 1)]):
            limit = None if method == "auto" and system.root is not None else arguments.max_iter
            result = snl.solve(system.fun, system.x0, method=method, max_iter=limit)
            runs[method] += 1
            roots[method] += system.root is not None
            solved[method] += result.success and not system.is_false(result)
            if system.is_false(result):
                false[method] += 1
                print(
                    f"false: seed {seed}, {method}, {result.status.name}: {system.name}", flush=True
                )
            elif method == "auto" and system.root is not None and not result.success:
                print(f"missed: seed {seed}, {result.status.name}: {system.name}", flush=True)
    print("| Method | Systems | With a root | Solved | False successes |\n" + "|---" * 5 + "|")
    for method in ALL_METHODS:
        print(
            f"| {method} | {runs[method]} | {roots[method]} | {solved[method]} | {false[method]} |"
        )


if __name__ == "__main__":
    main()
