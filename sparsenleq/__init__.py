"""Solve nonlinear systems F(x) = 0 with millions of unknowns.

The names below and those of `sparsenleq.problems` are public. All other modules are internal.
"""

from sparsenleq.inspection import JacobianCheck, check_jacobian, detect_sparsity
from sparsenleq.methods.newton import Newton
from sparsenleq.methods.pseudo_transient import PseudoTransient
from sparsenleq.methods.trust_region import TrustRegion
from sparsenleq.result import Result
from sparsenleq.solver import Solver, solve
from sparsenleq.status import Status

__version__ = "0.1.0"

__all__ = [
    "JacobianCheck",
    "Newton",
    "PseudoTransient",
    "Result",
    "Solver",
    "Status",
    "TrustRegion",
    "check_jacobian",
    "detect_sparsity",
    "solve",
]
