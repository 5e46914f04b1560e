"""A gallery of nonlinear systems, each with a jitted residual, a start and its structure.

It holds boundary value problems and grid problems that scale to millions of unknowns, and the 51
systems of Table 1 in Esmaeili and Kimiaei, "A new adaptive trust-region method for system of
nonlinear equations" (2014). That table gives only names, and credits the systems to

- La Cruz, Martinez and Raydan, "Spectral residual method without gradient information for solving
  large-scale nonlinear systems: theory and experiments" (2004);
- Luksan and Vlcek, "Sparse and partially separable test problems for unconstrained and equality
  constrained optimization" (1999);
- More, Garbow and Hillstrom, "Testing unconstrained optimization software" (1981).

The formulas here were reconstructed without those reports. Where several forms are in use, the one
that reproduces the table's iteration counts is taken, and the residual's docstring says so.

In the docstrings of the residuals, indices run from 1 to n, and an x_j beyond either end is 0
unless stated. A residual is compiled at its first call.
"""

from sparsenleq.problems.catalogue import ESMAEILI_KIMIAEI, get, names
from sparsenleq.problems.problem import Problem

__all__ = ["ESMAEILI_KIMIAEI", "Problem", "get", "names"]
