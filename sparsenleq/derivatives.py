"""`differentiate` and `rows`."""

from collections.abc import Callable
from typing import Any

from sparsenleq.residual.differentiation import compiler
from sparsenleq.residual.rows import Rows


def differentiate(fun: Callable[..., Any], inplace: bool = False) -> Callable[..., Any]:
    """The exact product of a numba residual's Jacobian with a vector.

    Parameters
    ----------
    fun : callable
        A residual of real unknowns, decorated with ``numba.njit`` or with `rows`.
    inplace : bool
        Whether it is called as ``fun(x, out, *args)``.

    Returns
    -------
    callable
        The jitted ``jvp(x, v, *args)``, or with ``inplace`` ``jvp(x, v, out, *args)``, as `solve`
        takes it. Its first call compiles it.

    Raises
    ------
    TypeError
        If ``fun`` is plain Python. The first call of the product raises one that names the line,
        if ``fun`` does something that cannot be differentiated.

    Examples
    --------
    >>> import numba, numpy as np
    >>> import sparsenleq as snl
    >>> jvp = snl.differentiate(numba.njit(lambda x: x**3))
    >>> jvp(np.array([1.0, 2.0]), np.ones(2))
    array([ 3., 12.])
    """
    if isinstance(fun, Rows):
        return compiler().loops.product(fun.row, bool(inplace))
    products = compiler().products
    products.require_jitted(fun)
    return products.product(fun, bool(inplace))


def rows(row: Callable[..., Any]) -> Callable[..., Any]:
    """Make a residual from a function that gives one equation.

    `solve` runs the rows on all cores, and takes the Jacobian and its pattern exactly from them.

    Parameters
    ----------
    row : callable
        ``row(i, x, *args)`` returns F_i, for i from 0 to ``x.size - 1``. It is a jitted function,
        or a plain one that numba can compile. x is real, has the shape of ``x0``, and may only be
        read. A negative index counts from the end; one outside x raises an `IndexError` that
        names the row.

    Returns
    -------
    callable
        ``fun(x, *args)``, which returns F in the shape of x.

    Examples
    --------
    >>> import sparsenleq as snl
    >>> @snl.rows
    ... def fun(i, x):
    ...     return x[i] ** 2 - (x[i - 1] if i else 16)
    >>> snl.solve(fun, [1.0, 1.0]).x.round(8)
    array([4., 2.])
    """
    return row if isinstance(row, Rows) else Rows(row)
