"""Where J comes from: the user's derivatives, coloured differences, or difference products."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian import check, structure
from sparsenleq.jacobian.compression import BandCompression, Compression, FullCompression
from sparsenleq.jacobian.differences import Differences
from sparsenleq.jacobian.products import difference_product
from sparsenleq.jacobian.steps import Steps
from sparsenleq.linear.matrices import Band, Dense, Matrix, Sparse, bandwidth, is_narrow
from sparsenleq.linear.operator import Apply, Operator, Products
from sparsenleq.model.iterate import Iterate
from sparsenleq.residual.user import is_constant
from sparsenleq.status import Status, Stop

_DENSE_AT_NEED = 4000  # unknowns up to which a full matrix rescues a failing Krylov method


class Source:
    """J at the current point, in the best form that the user's arguments allow."""

    def __init__(self, point: Iterate) -> None:
        self._point, self._system = point, point.system
        self._options = options = point.system.options
        self.steps = Steps(point)
        self._differences: Differences | None = None
        self._hint = structure.hinted(point)
        self.hinted = self._searched = self._hint is not None
        self._distributed = options.comm is not None
        if self._distributed and options.wants_entries and not self.hinted and options.jac is None:
            raise ValueError(
                "with comm, structure is not detected: this linear_solver or preconditioner "
                "needs bandwidth, or the sparsity or jac of the rank's own block"
            )
        self._partial = False  # whether the differenced matrix is fit only to precondition
        self._given: Operator | None = None
        self._given_at = -1

    def reset(self) -> None:
        """Begin a solve. The structure is kept; the steps were fitted to another point."""
        self.steps.reset()

    def _use(self, compression: Compression | None) -> None:
        if compression is not None:
            self._differences = Differences(self._point, self.steps, compression)

    def _take_hint(self) -> None:
        if self._hint is not None:
            compression, self._partial = self._hint()
            self._use(compression)
            self._hint = None

    @property
    def from_user(self) -> bool:
        """Whether products with J come from the user's own derivatives."""
        if self._distributed:  # there a matrix is only the rank's own block
            return self._user_product() is not None
        return self._options.jac is not None or self._options.jvp is not None

    @property
    def is_constant(self) -> bool:
        jac = self._options.jac
        return jac is not None and is_constant(jac) and self._options.jvp is None

    @property
    def gave_up_on_entries(self) -> bool:
        """Whether structure was looked for, and none was found that pays."""
        return self._searched and not self.hinted and self._differences is None

    @property
    def colours(self) -> int:
        """The residual calls that a Jacobian takes."""
        self._take_hint()
        return 0 if self._differences is None else len(self._differences.compression.responses)

    @property
    def doubts_steps(self) -> bool:
        return self._differences is not None and self._differences.dwarfed

    def product(self, v: Vector, out: Vector) -> None:
        """out = J v, without looking for structure."""
        (self._user_product() or partial(difference_product, self._point, self.steps))(v, out)

    def _user_product(self) -> Apply | None:
        if jvp := self._system.product("jvp", self._point.x):
            return jvp
        J = self._jac()
        return None if J is None or (self._distributed and isinstance(J, Matrix)) else J.apply

    def jacobian(self, scratch: Vector) -> Operator:
        """J as a matrix if one is at hand or pays, and otherwise as an operator."""
        options, given = self._options, self._jac() if self._options.jvp is None else None
        if options.linear_solver in ("banded", "direct") or not (
            self.from_user or (options.ignores_entries and not self.hinted)
        ):
            self._take_hint()
            incomplete = self._partial if given is None else self._distributed
            if not incomplete and (A := self.entries(scratch)) is not None:
                return A
            if options.linear_solver in ("banded", "direct"):
                raise ValueError("with comm, a direct linear_solver needs bandwidth and no jac")
        if isinstance(given, Matrix) and not self._distributed:
            return given
        backward = self._system.product("vjp", self._point.x)
        if backward is None and isinstance(given, Products) and given.has_transpose:
            backward = given.apply_transpose
        if backward is None and options.symmetric:
            backward = self.product
        return Products(self._point.space.n, self.product, backward)

    def entries(self, scratch: Vector | None = None) -> Matrix | None:
        """A matrix for J, or across ranks for its local block. No operator is made into one."""
        if isinstance(given := self._jac(), Matrix):
            return given
        self._take_hint()
        may_search = self._options.wants_entries or not self.from_user
        if not self._searched and may_search and not self._distributed:
            self._use(structure.detected(self._point))
            self._searched = True
        if self._differences is None:
            if self._options.wants_entries:
                raise ValueError("this preconditioner needs entries, and jac gives an operator")
            return None
        with self._system.clock.charging("jacobian"):
            return self._differences(self._point.work("steps") if scratch is None else scratch)

    def _jac(self) -> Operator | None:
        """The user's ``jac``, called once for each point."""
        jac, point = self._options.jac, self._point
        if jac is not None and self._given_at != point.version:
            if self._given is None or not is_constant(jac):
                with self._system.clock.charging("jacobian"):
                    self._given = self._stored(self._system.jacobian(point.x))
            self._given_at = point.version
        return self._given

    def _stored(self, J: Any) -> Operator:
        if isinstance(J, Products):
            return J
        is_sparse, solver = sparse.issparse(J), self._options.linear_solver
        if self._point.space.any(not np.isfinite(J.data if is_sparse else J).all()):
            raise Stop(Status.WRONG_JACOBIAN, "jac returned an entry that is not finite.")
        if self._distributed:
            return Sparse(sparse.csr_array(J))
        full = not is_sparse and (len(J) < 50 or np.count_nonzero(J) > J.size / 4)
        if not is_sparse and (callable(solver) or (full and solver != "banded")):
            return Dense(J)
        A = sparse.csr_array(J)
        widths = bandwidth(A)
        if solver == "banded" or is_narrow(A, *widths):
            return Band.of(A, *widths)
        return Sparse(A) if is_sparse else Dense(J)

    def is_wrong(self, J: Apply, tolerance: float = check.TOLERANCE) -> bool:
        """Whether some row of J disagrees with careful differences at the current point."""
        self._references = check.references(self._point)
        errors = check.row_errors(self._point, J, self._references)
        return self._point.space.any(errors.max() > tolerance)

    def require_right_hint(self, J: Operator) -> None:
        """End the solve if J is wrong because F reads unknowns outside the user's structure."""
        if self._differences is None or self._partial or not self.hinted:
            return
        compression, widths = self._differences.compression, self._options.bandwidth
        if structure.misses_entries(self._point, compression) and self.is_wrong(J.apply, 0.01):
            hint = "sparsity" if widths is None else f"bandwidth={widths}"
            raise Stop(Status.WRONG_STRUCTURE, f"Check {hint}.")

    def widen(self) -> bool:
        """Add to a detected structure what F shows here. Tells whether there was anything."""
        if self.hinted or self._partial or self._differences is None:
            return False
        wider = structure.widened(self._point, self._differences.compression)
        self._use(wider)
        return wider is not None

    def tune(self, J: Operator) -> None:
        """Fit the difference steps to F, after `is_wrong` has found J wrong."""
        if isinstance(J, Matrix) and self._differences is not None and not self._distributed:
            self._differences.tune()
        else:
            self.steps.measured, self.steps.central = self._references[0].step, True

    def find_some_entries(self) -> bool:
        """Help difference products: by a full matrix if that is affordable, or else by a band.

        A stencil with a few full rows or columns differs from the band by a matrix of low rank, so
        the band makes a good preconditioner for it.
        """
        space = self._point.space
        if not self.gave_up_on_entries:
            return False
        self._partial = space.n > _DENSE_AT_NEED
        self._use(BandCompression(space, 2, 2) if self._partial else FullCompression(space.n))
        return True
