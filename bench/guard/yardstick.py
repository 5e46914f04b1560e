"""What the two textbook loops achieve on a case."""

import hashlib
import inspect
import pickle

import numpy as np

from bench import textbook
from bench.guard.store import STORE

LOOPS = {"damped": True, "full": False}


def allowance(calls):
    """The most calls for a plain solve, if the better textbook loop needs these."""
    return 3 * calls + 60


def run_loop(case, damped):
    """The calls and the root, or None if the loop does not reach a right one."""
    order = np.arange(case.x0.size) if case.order is None else case.order
    back, calls = np.argsort(order), 0

    def fun(y):
        nonlocal calls
        calls += 1
        return case.residual(y[back])[order]

    y, _ = textbook.newton(fun, case.x0.ravel()[order], case.band, case.fields, damped)
    if y is None or not case.right(root := y[back].reshape(case.x0.shape)):
        return None
    return calls, root


def successes(name, case, fingerprint):
    """{loop: (calls, root)}, for the loops that reach a right root."""
    if case.band is None or case.right is None:
        return {}
    key = hashlib.sha256(f"{name} {fingerprint} {inspect.getsource(textbook)}".encode())
    path = STORE / "textbook" / f"{key.hexdigest()[:16]}.pickle"
    if not path.exists():
        found = {loop: run for loop, damped in LOOPS.items() if (run := run_loop(case, damped))}
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(found))
        path.with_suffix(".part").replace(path)
    return pickle.loads(path.read_bytes())
