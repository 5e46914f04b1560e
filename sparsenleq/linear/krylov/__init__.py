"""Krylov methods for A x = b, written over `Space` so that they also run across ranks."""

from sparsenleq.linear.krylov.bicgstab import bicgstab
from sparsenleq.linear.krylov.cg import cg
from sparsenleq.linear.krylov.gmres import gmres
from sparsenleq.linear.krylov.minres import minres

METHODS = {"cg": cg, "minres": minres, "gmres": gmres, "bicgstab": bicgstab}
