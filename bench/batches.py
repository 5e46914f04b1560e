"""`solve_batch` against a batched Newton loop in NumPy: ``python -m bench.batches``.

With ``--verdicts N`` it also counts false successes on N random systems in random units.
"""

import argparse
import time

import numpy as np

import sparsenleq as snl
from tests.batch.batches import (
    equilibria,
    equilibrium,
    equilibrium_jacobian,
    is_reactor_root,
    random_batches,
    reactor,
)


def newton_loop(fun, x0, args, jac=None):
    """Undamped steps on all members until each step is small, as one would write it by hand."""
    x, n = x0.copy(), x0.shape[1]
    for _ in range(100):
        f = fun(x, *args)
        if jac is None:
            J = np.empty((len(x), n, n))
            for j in range(n):
                moved, h = x.copy(), 1.5e-8 * np.abs(x[:, j])
                moved[:, j] += h
                J[:, :, j] = (fun(moved, *args) - f) / h[:, None]
        else:
            J = jac(x, *args)
        c = np.linalg.solve(J, f[..., None])[..., 0]
        x -= c
        if (np.abs(c) <= 1e-8 * np.abs(x)).all():
            break
    return x


def best_of(repeats, clock, function, *args, **keywords):
    times = []
    for _ in range(repeats):
        start = clock()
        value = function(*args, **keywords)
        times.append(clock() - start)
    return min(times), value


def speed(count, repeats, clock):
    x0, args, root = equilibria(count)
    print(f"| {count} equilibria | Loop, s | solve_batch, s | Speed | Solved | Errors |")
    print("|---" * 6 + "|")
    for name, jac in (("differences", None), ("jac", equilibrium_jacobian)):
        theirs, x = best_of(repeats, clock, newton_loop, equilibrium, x0, args, jac)
        ours, many = best_of(repeats, clock, snl.solve_batch, equilibrium, x0, args, jac=jac)
        errors = ", ".join(f"{np.abs(v / root - 1).max():.0e}" for v in (x, many.x))
        print(
            f"| {name} | {theirs:.3f} | {ours:.3f} | {theirs / ours:.2f} "
            f"| {many.success.sum()} | {errors} |"
        )


def reactors(clock):
    D = np.linspace(0.005, 0.2, 2000)
    seconds, many = best_of(2, clock, snl.solve_batch, reactor, np.zeros((D.size, 2)), D)
    solved = (many.success & is_reactor_root(many.x, D)).sum()
    print(f"\nReactors: {solved} of {D.size} solved in {seconds:.2f} s")
    D[1000] = -1.0  # x / (1 - x) = -exp(8 x) has a root above 1, which the bounds exclude
    many = snl.solve_batch(reactor, np.zeros((D.size, 2)), D, bounds=(0, [1, 8]))
    print(f"With one that has no root: {many.message}")


def verdicts(count):
    roots = solved = false = 0
    for fun, x0, index, systems in random_batches(range(16_000_000, 16_000_000 + count)):
        many = snl.solve_batch(fun, x0, index)
        for system, x, success in zip(systems, many.x, many.success, strict=True):
            is_false = system.is_false(snl.Result(x=x, success=success))
            roots += system.root is not None
            solved += success and not is_false
            false += is_false
    print(f"Random systems: {solved} of {roots} roots found, and {false} false successes")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--cpu", action="store_true", help="measure CPU time, on a busy machine")
    parser.add_argument("--verdicts", type=int, default=0, metavar="N")
    arguments = parser.parse_args()
    clock = time.process_time if arguments.cpu else time.perf_counter
    speed(arguments.members, arguments.repeats, clock)
    reactors(clock)
    if arguments.verdicts:
        verdicts(arguments.verdicts)


if __name__ == "__main__":
    main()
