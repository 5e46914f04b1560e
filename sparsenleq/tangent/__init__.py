"""Derivatives of a numba function, by compiling it again on numbers that carry them.

The second compilation gives the function's *tangent code*. See Griewank and Walther,
"Evaluating derivatives" (2008), for the terms.

    numbers, tape   the two kinds of number: with K partial derivatives, or a place on a tape
    rules, library  the derivative of each elementary function; array functions as plain loops
    steps           what each statement of the function does
    activity        which variables depend on x
    compiler        the compiler pass that rewrites the statements on those variables
    operations      the machine code of the rewritten statements
    tracing         a row's view of x, which checks and notes each read
    unpacking       ``u, v = x`` in a row, as two views
    aliasing        the guard against a work array that has two names
    purity          the proof that a row only reads its args
    versions        when a function counts as changed
    storage         generated code in the cache on disk
    constants       the guard against a global that has changed since the first compilation
    products        J V for a whole residual
    loops           F, a band of J or its sparse rows, from a function that gives one row

No number converts to a float, and a statement on one is either known or refused. So a derivative
cannot be dropped unnoticed.
"""

from sparsenleq.tangent import loops, products
from sparsenleq.tangent.errors import WITHOUT_COMPILER, NotDifferentiable
from sparsenleq.tangent.versions import version

__all__ = ["WITHOUT_COMPILER", "NotDifferentiable", "loops", "products", "version"]
