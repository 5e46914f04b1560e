"""Numba types for a real number that carries its derivatives.

The methods of a type emit LLVM instructions: they run while tangent code is being compiled.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, register_model

from sparsenleq.tangent.errors import NotDifferentiable

DOUBLE = ir.DoubleType()
ZERO, ONE, INFINITY = DOUBLE(0.0), DOUBLE(1.0), DOUBLE(math.inf)
REAL = types.Float | types.Integer | types.Boolean
STARRED = types.StarArgTuple | types.StarArgUniTuple

_FLAGS = ("nsz", "contract")  # d + 0 is d, so that a partial known to be zero costs nothing


class Term(NamedTuple):
    """One operand of a function, and the function's slope with respect to it."""

    slope: ir.Value
    operand: ir.Value


class Number(types.Number):
    """A structure whose first field is the value. With its other fields zero it is a constant."""

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, REAL) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, REAL) else None

    def constant(self, context: Any, builder: Any, value: ir.Value) -> ir.Value:
        return builder.insert_value(context.get_constant_null(self), value, 0)

    def chain(self, context: Any, builder: Any, value: ir.Value, terms: Sequence[Term]) -> ir.Value:
        """The number with this value whose derivative is the sum of slope * operand'."""
        raise NotImplementedError

    def product(self, context: Any, builder: Any, value: ir.Value, a: Any, b: Any) -> ir.Value:
        terms = [Term(value_of(builder, b), a), Term(value_of(builder, a), b)]
        return self.chain(context, builder, value, terms)

    def unknown(
        self, context: Any, builder: Any, value: ir.Value, offset: Any, reader: Any
    ) -> ir.Value:
        """x[row + offset], as the row that ``reader`` describes sees it."""
        raise NotImplementedError


class Dual(Number):
    """A value and its derivatives along ``width`` directions: the forward mode.

    A partial that is zero stays zero even through an infinite slope. Otherwise sqrt(x[0]) at
    x[0] = 0 would spoil the derivatives with respect to all the other unknowns.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"dual{width}")

    def chain(self, context: Any, builder: Any, value: ir.Value, terms: Sequence[Term]) -> ir.Value:
        columns = []
        for slope, operand in terms:
            # A function that is flat at infinity absorbs an overflow, as 1 / (1 + exp(x)) does.
            absorbed = builder.and_(
                _is_zero(builder, slope), is_infinite(builder, value_of(builder, operand))
            )
            partials = self._partials(builder, operand)
            columns.append([_times(builder, slope, d, absorbed) for d in partials])
        return self._sum(context, builder, value, columns)

    def product(self, context: Any, builder: Any, value: ir.Value, a: Any, b: Any) -> ir.Value:
        """Where a = 0 and a' is finite, (a b)' = a' b however steep b is, as in x |x|^(1/2)."""
        columns = []
        for this, other in ((a, b), (b, a)):
            factor, column = value_of(builder, this), []
            for own, d in zip(*(self._partials(builder, c) for c in (this, other)), strict=True):
                steep = builder.and_(
                    is_infinite(builder, d), builder.not_(is_infinite(builder, own))
                )
                absorbed = builder.and_(_is_zero(builder, factor), steep)
                column.append(_times(builder, factor, d, absorbed))
            columns.append(column)
        return self._sum(context, builder, value, columns)

    def unknown(
        self, context: Any, builder: Any, value: ir.Value, offset: Any, reader: Any
    ) -> ir.Value:
        """Direction k is the k-th diagonal of the band."""
        k = builder.add(offset, reader.lower)
        hits = [builder.icmp_signed("==", k, k.type(q)) for q in range(self.width)]
        return self._sum(context, builder, value, [[builder.select(h, ONE, ZERO) for h in hits]])

    def _partials(self, builder: Any, number: ir.Value) -> list[ir.Value]:
        return [builder.extract_value(number, [1, k]) for k in range(self.width)]

    def _sum(self, context: Any, builder: Any, value: ir.Value, columns: Any) -> ir.Value:
        number = self.constant(context, builder, value)
        for k, (total, *others) in enumerate(zip(*columns, strict=True)):
            for other in others:
                total = builder.fadd(total, other, flags=_FLAGS)
            number = builder.insert_value(number, total, [1, k])
        return number


@register_model(Dual)
class _DualModel(models.StructModel):
    def __init__(self, manager: Any, dual: Dual) -> None:
        partials = types.UniTuple(types.float64, dual.width)
        super().__init__(manager, dual, [("value", types.float64), ("partials", partials)])


def value_of(builder: Any, number: ir.Value) -> ir.Value:
    return builder.extract_value(number, 0)


def _times(builder: Any, slope: ir.Value, partial: ir.Value, absorbed: ir.Value) -> ir.Value:
    product = builder.fmul(slope, partial, flags=_FLAGS)
    if isinstance(slope, ir.Constant):
        return product
    return builder.select(builder.or_(_is_zero(builder, partial), absorbed), ZERO, product)


def _is_zero(builder: Any, a: ir.Value) -> ir.Value:
    return builder.fcmp_ordered("==", a, ZERO)


def is_infinite(builder: Any, a: ir.Value) -> ir.Value:
    size = builder.call(builder.module.declare_intrinsic("llvm.fabs", [DOUBLE]), [a])
    return builder.fcmp_ordered("==", size, INFINITY)


@lower_cast(types.Float, Number)
@lower_cast(types.Integer, Number)
@lower_cast(types.Boolean, Number)
def _from_real(context: Any, builder: Any, real: Any, number: Number, value: Any) -> ir.Value:
    return number.constant(context, builder, context.cast(builder, value, real, types.float64))


@lower_cast(Number, types.Integer)
@lower_cast(Number, types.Boolean)
def _to_whole(context: Any, builder: Any, number: Number, whole: Any, value: Any) -> ir.Value:
    return context.cast(builder, value_of(builder, value), types.float64, whole)


def parts(kind: Any) -> list[Any] | None:
    """The types of what a container or an iterator holds, or None if ``kind`` is neither."""
    if isinstance(kind, types.BaseTuple):
        return list(kind.types)
    if isinstance(kind, types.Array | types.List):
        return [kind.dtype]
    if isinstance(kind, types.Optional):
        return [kind.type]
    if isinstance(kind, types.Pair):
        return [kind.first_type, kind.second_type]
    if isinstance(kind, types.IteratorType):
        return [kind.yield_type]
    return None


def is_discrete(kind: Any) -> bool:
    """Whether nothing in a value of this type can have a derivative."""
    if (inside := parts(kind)) is not None:
        return all(map(is_discrete, inside))
    whole = types.Integer | types.Boolean | types.RangeType | types.SliceType | types.UnicodeType
    return isinstance(kind, whole | types.Dummy | types.BoundFunction | types.Literal)


def has_memory(kind: Any) -> bool:
    """Whether floats can be written through a value of this type, and seen through another."""
    if is_discrete(kind) or isinstance(kind, types.Number):
        return False
    inside = parts(kind)
    return (
        inside is None or isinstance(kind, types.Array | types.List) or any(map(has_memory, inside))
    )


def lift(kind: Any, number: Any) -> Any:
    """The type ``kind`` with ``number`` in the place of each float64."""
    if kind == types.float64:
        return number
    if is_discrete(kind):
        return kind
    if isinstance(kind, types.Array):
        return types.Array(lift(kind.dtype, number), kind.ndim, kind.layout, not kind.mutable)
    if isinstance(kind, types.List):
        return types.List(lift(kind.dtype, number))
    if isinstance(kind, types.Optional):
        return types.Optional(lift(kind.type, number))
    if isinstance(kind, STARRED):
        return types.StarArgTuple.from_types([lift(part, number) for part in kind])
    if isinstance(kind, types.BaseTuple):
        named = getattr(kind, "instance_class", None)
        return types.BaseTuple.from_types([lift(part, number) for part in kind], named)
    raise NotDifferentiable(
        f"a value that depends on x is held in a {kind}; derivatives pass only through float64, "
        "and arrays, tuples and local lists of it"
    )
