"""The seam behind which every way of getting the Jacobian stands."""

from collections.abc import Callable

from sparsenleq.core.vectors import Vector
from sparsenleq.linear.operator import Operator, Products
from sparsenleq.residual.point import Point


class JacobianSource:
    """J at ``point``, wherever that has moved to. A source reads the point, and never moves it.

    Attributes
    ----------
    is_supplied
        Whether products come from the user's own derivatives, which may be wrong.
    is_constant
        Whether J is the same at every point.
    structure_version
        Changes when `linearise` starts to give another kind or pattern of operator.
    """

    is_supplied = is_constant = False
    structure_version = 0

    def __init__(self, point: Point) -> None:
        self.point = point

    def linearise(self) -> Operator:
        """J, as a matrix if that pays. It may overwrite the matrix that was returned before."""
        raise NotImplementedError

    def apply(self, v: Vector, out: Vector) -> None:
        """out = J v, at the least cost for a single product."""
        self.linearise().apply(v, out)

    @property
    def calls(self) -> int | None:
        """The residual calls that `linearise` takes; None while that is not known."""
        return 0

    def prepare(self) -> None:
        """Do now what the first `linearise` would have to, so that `calls` is known."""

    def refined(self) -> "JacobianSource | None":
        """A source that is more accurate at more cost, which may be this one; or none."""
        return None

    @property
    def can_be_repaired(self) -> bool:
        """Whether a J that disagrees with F is a fault that `repaired` can deal with."""
        return False

    def repaired(self, J: Operator, step: float, widen: bool) -> "JacobianSource":
        """After J has been found wrong by differences of this relative step: a better source."""
        return self

    def require_right_hint(self, J: Operator) -> None:
        """Raise `Stop` if J is wrong because F reads unknowns outside the user's structure."""

    def reset(self) -> None:
        """Forget what was fitted to another point. The structure is kept."""


class Deferred(JacobianSource):
    """A source that takes residual calls or memory to choose, and so is chosen when first used."""

    _chosen: JacobianSource | None = None

    def choose(self) -> JacobianSource:
        raise NotImplementedError

    @property
    def chosen(self) -> JacobianSource:
        if self._chosen is None:
            self._chosen = self.choose()
            self.is_supplied, self.is_constant = self._chosen.is_supplied, self._chosen.is_constant
        return self._chosen

    def prepare(self) -> None:
        self.chosen.prepare()

    def linearise(self) -> Operator:
        return self.chosen.linearise()

    def apply(self, v: Vector, out: Vector) -> None:
        self.chosen.apply(v, out)

    @property
    def calls(self) -> int | None:
        return self.chosen.calls

    def refined(self) -> JacobianSource | None:
        if (better := self.chosen.refined()) is None:
            return None
        self._chosen = better
        return self

    @property
    def can_be_repaired(self) -> bool:
        return self.chosen.can_be_repaired

    def repaired(self, J: Operator, step: float, widen: bool) -> JacobianSource:
        self._chosen = self.chosen.repaired(J, step, widen)
        return self

    def reset(self) -> None:
        if self._chosen is not None:
            self._chosen.reset()


class Approximated(JacobianSource):
    """Products from one source, and from another the entries that precondition them."""

    def __init__(self, products: JacobianSource, approximation: JacobianSource) -> None:
        super().__init__(products.point)
        self._products, self._approximation = products, approximation
        self.is_supplied, self.is_constant = products.is_supplied, products.is_constant

    def linearise(self) -> Operator:
        return with_entries(self._products.linearise(), self._approximation.linearise)

    def apply(self, v: Vector, out: Vector) -> None:
        self._products.apply(v, out)

    @property
    def calls(self) -> int | None:
        return self._approximation.calls

    def refined(self) -> JacobianSource | None:
        better = self._products.refined()
        return better and Approximated(better, self._approximation)

    @property
    def can_be_repaired(self) -> bool:
        return self._products.can_be_repaired

    def repaired(self, J: Operator, step: float, widen: bool) -> JacobianSource:
        return Approximated(self._products.repaired(J, step, widen), self._approximation)

    def reset(self) -> None:
        self._products.reset()
        self._approximation.reset()


def with_entries(
    J: Operator, approximate: Callable[[], Operator], costly: bool = False
) -> Operator:
    """The products of J, with the entries of the operator that ``approximate`` makes on demand."""
    backward = J.apply_transpose if J.has_transpose else None
    return Products(J.shape[0], J.apply, backward, lambda: approximate().entries(), costly)
