"""Where the guard keeps what it need not compute twice."""

import hashlib
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
STORE = ROOT / "build" / "guard"


def fingerprint(case):
    """Changes with the problem, as far as its start, F there and its limits can show."""
    digest = hashlib.sha256(repr((sorted(case.keywords), case.most, case.band)).encode())
    for values in (case.x0, case.residual(case.x0)):
        digest.update(np.asarray(values, float).tobytes())
    return digest.hexdigest()[:16]
