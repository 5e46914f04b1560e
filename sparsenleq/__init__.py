"""Solve nonlinear systems F(x) = 0 with millions of unknowns.

The names below and those of `sparsenleq.problems` are public. All other modules are internal.
"""

from sparsenleq.batch.solver import solve_batch
from sparsenleq.branch import Branch
from sparsenleq.bvp.result import BVPResult
from sparsenleq.bvp.solver import solve_bvp
from sparsenleq.continuation import continuation
from sparsenleq.derivatives import differentiate, rows
from sparsenleq.inspection import JacobianCheck, check_jacobian, detect_sparsity
from sparsenleq.linear.petsc.options import PETScSolver
from sparsenleq.methods.anderson import Anderson
from sparsenleq.methods.bfgs_trust_region import BFGSTrustRegion
from sparsenleq.methods.broyden import Broyden
from sparsenleq.methods.gauss_newton_broyden import GaussNewtonBroyden
from sparsenleq.methods.inexact_bfgs import InexactBFGS
from sparsenleq.methods.newton import Newton
from sparsenleq.methods.nonmonotone_bfgs import NonmonotoneBFGS
from sparsenleq.methods.pseudo_transient import PseudoTransient
from sparsenleq.methods.spectral_residual import SpectralResidual
from sparsenleq.methods.trust_region import TrustRegion
from sparsenleq.quasi_newton.operators import CompactBFGS, CompactBroydenClass
from sparsenleq.result import Result
from sparsenleq.sensitivity import sensitivity
from sparsenleq.solver import Solver, solve
from sparsenleq.status import Status

__version__ = "0.1.0"

__all__ = [
    "Anderson",
    "BFGSTrustRegion",
    "BVPResult",
    "Branch",
    "Broyden",
    "CompactBFGS",
    "CompactBroydenClass",
    "GaussNewtonBroyden",
    "InexactBFGS",
    "JacobianCheck",
    "Newton",
    "NonmonotoneBFGS",
    "PETScSolver",
    "PseudoTransient",
    "Result",
    "Solver",
    "SpectralResidual",
    "Status",
    "TrustRegion",
    "check_jacobian",
    "continuation",
    "detect_sparsity",
    "differentiate",
    "rows",
    "sensitivity",
    "solve",
    "solve_batch",
    "solve_bvp",
]
