"""The Jacobian at hand and its linear solver, which outlive a step, a stage and a solve."""

import math
from collections.abc import Callable

import numpy as np

from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.steps import power_of_two
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.magnitudes import row_sums
from sparsenleq.linear.matrices import Band, Matrix
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.model.mass import mass_matrix
from sparsenleq.residual.zeros import merge_rounded_zeros

_SAMPLES = 3  # random products that stand for |J| v; all three cancel to 1% in one row of 1e5
_STRONGEST = 2.0**-20  # regularisation: above the error in differences, below a small system's J


class Jacobian:
    """Forms J and sets the solver up for it, each only when asked and at most once for a point.

    Attributes
    ----------
    J
        The Jacobian at hand, if any.
    structure
        For `Result`: how the last one was stored.
    is_regularised
        Whether solves are with J plus a tiny diagonal, since J itself is singular.
    set_ups
        How often the solver has been set up.
    has_preconditioned
        Whether a method has taken the solver's `approximate_inverse`.
    """

    set_ups = 0
    has_preconditioned = False

    def __init__(
        self,
        source: JacobianSource,
        make_solver: Callable[[], LinearSolver],
        may_equilibrate: bool = True,
    ) -> None:
        self._may_equilibrate = may_equilibrate  # not if the user's own operators stand for J^-1
        self.source, self._point = source, source.point
        self.solver, self._make_solver = make_solver(), make_solver
        self.J: Operator | None = None
        self.structure: str | None = None
        self._version, self._structure_version = -1, source.structure_version
        self._earlier_iterations = 0
        self._mass: tuple[float, Vector | float] | None = None
        self.is_regularised = self._equilibrates = False

    def reset(self) -> None:
        """Begin a solve. The last one's factorisation is tried before it is replaced."""
        self.source.reset()
        if self._equilibrates or self.is_regularised:
            self.forget()
        self._earlier_iterations = -self.solver.iterations

    def forget(self) -> None:
        """Keep nothing that was measured or decided at another point."""
        self.source.reset()
        self.J, self.is_regularised = None, False
        if self._equilibrates:
            self._equilibrates = False
            self._renew_solver()

    @property
    def inner_iterations(self) -> int:
        return self._earlier_iterations + self.solver.iterations

    @property
    def age(self) -> int:
        """The moves of the point since J was formed."""
        return 0 if self.source.is_constant else self._point.version - self._version

    def renew(self) -> Operator:
        self.J, self.is_regularised, self._mass = None, False, None
        self.J = J = self.source.linearise()
        self._follow_structure()
        if not J.has_entries or J.entries_are_costly:
            merge_rounded_zeros(self._point)
        self._point.scales.fields.band = len(J.data) if isinstance(J, Band) else 0
        self._version, self._shift, self.structure = self._point.version, math.nan, J.structure
        return J

    def replace_source(self, source: JacobianSource) -> None:
        """Go on with a better source, and if its structure is new, with a new solver."""
        self.source, self.J = source, None
        self._follow_structure()

    def _follow_structure(self) -> None:
        if self.source.structure_version != self._structure_version:
            self._structure_version = self.source.structure_version
            self._renew_solver()

    def _renew_solver(self) -> None:
        self._earlier_iterations += self.solver.iterations
        self.solver.close()
        self.solver, self._shift = self._make_solver(), math.nan

    def another_solver(self) -> LinearSolver:
        """One of the user's kind, for other matrices like J. The caller closes it."""
        return self._make_solver()

    def terms(self, v: Vector, out: Vector | None = None) -> Vector:
        """|J| |v|: the size of each row's terms, if the unknowns have the sizes v."""
        J, space = self.J, self._point.space
        assert J is not None
        terms = space.empty() if out is None else out
        if J.is_stored:
            return row_sums(J.entries(), v, terms)
        terms.fill(0.0)
        with space.pool.take(2) as (sample, product):
            for seed in range(_SAMPLES):
                J.apply(np.multiply(space.random(80 + seed, sample), v, out=sample), product)
                np.maximum(terms, np.abs(product, out=product), out=terms)
        return terms

    def row_scales(self) -> Vector:
        """The scale of each row: |J| |x| + |F|, with no unknown below its typical value."""
        rows = self.terms(self._point.sizes()) + np.abs(self._point.f)
        return np.where(rows > 1e-290, rows, 1.0)

    def _regularisation(self) -> Vector:
        """A diagonal that makes a singular J regular, and leaves the rest of its spectrum alone.

        A second-order operator on n points has eigenvalues down to about 1 / n^2 of its entries.
        """
        point, space = self._point, self._point.space
        assert self.J is not None
        sizes = point.sizes()
        rows = self.row_scales()
        strength = min(max(space.size**-2 / 64, 4 * EPS), _STRONGEST)
        v = space.random(83)
        sign = math.copysign(1.0, space.dot(v, self.J @ (v * sizes) / rows))  # of the diagonal
        return sign * strength * rows / sizes

    def regularise(self) -> None:
        """Solve with J plus a tiny diagonal, until J is renewed."""
        self.is_regularised, self._shift = True, math.nan

    def equilibrate(self) -> bool:
        """From now on, let an iterative solver see rows and unknowns of size 1.

        Its tolerance then holds for each row on its own scale. That spoils any symmetry, so it
        waits until rows are seen to be neglected. Tells whether this is a change.
        """
        if self._equilibrates or self.solver.is_exact or not self._may_equilibrate:
            return False
        self._equilibrates = True
        self._renew_solver()
        return True

    def mass(self, sign: float) -> Vector | float:
        """The diagonal of M in the flow M x' = -sign F."""
        assert self.J is not None
        if self._mass is None or self._mass[0] != sign:
            self._mass = sign, mass_matrix(self._point, self.J, sign)
        return self._mass[1]

    def solve(
        self, b: Vector, x: Vector, rtol: float, shift: float = 0.0, transpose: bool = False
    ) -> float:
        """x = (J + shift M)^-1 b, with M from `mass`. Returns the relative linear residual."""
        with self._point.residual.clock.charging("linear solver"):
            self._set_up(shift)
            solve = self.solver.solve_transpose if transpose else self.solver.solve
            if not self._equilibrates:
                return solve(b, x, rtol)
            before, after = self._factors[::-1] if transpose else self._factors
            residual = solve(before * b, x, rtol)
            x *= after
            return residual

    def approximate_inverse(self, rebuild: bool) -> Apply | None:
        """The solver's factorisation or preconditioner; see `LinearSolver.approximate_inverse`."""
        with self._point.residual.clock.charging("linear solver"):
            self._set_up(0.0)
            inverse = self.solver.approximate_inverse(rebuild)
        self.has_preconditioned = inverse is not None
        if inverse is None or not self._equilibrates:
            return inverse
        before, after = self._factors
        return lambda b, x: (inverse(before * b, x), np.multiply(x, after, out=x))

    def _set_up(self, shift: float) -> None:
        if shift != self._shift:
            self._shift = math.nan  # until the set-up is through: it may be interrupted
            self.set_ups += 1
            self.solver.set_up(self._matrix(shift))
            self._shift = shift

    def _matrix(self, shift: float) -> Operator:
        J = self.J
        assert J is not None
        if shift:
            J = J.shifted(shift * self.mass(math.copysign(1.0, shift)))
        elif self.is_regularised:
            J = J.shifted(self._regularisation())
        if self._equilibrates:
            self._factors = power_of_two(1 / self.row_scales()), power_of_two(self._point.sizes())
            J = J.scaled(*self._factors)
        elif isinstance(J, Matrix):
            J.scales = self._point.scales.known_fields
        return J
