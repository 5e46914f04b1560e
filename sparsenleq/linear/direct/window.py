"""LU factorisation of a band with partial pivoting, in a window that slides along it.

Eliminating column k touches lower + 1 rows, which are all that the window holds. Column j has the
slot j mod W in each of them, where W is at least the number of diagonals. So nothing is shifted,
an exchange of rows moves no data, and fill-in takes the slots of the columns already eliminated.
Each row operation is a few vector instructions, and one compiled kernel serves every bandwidth.

One thread works down from the first column while another works up from the last, on the mirror
image of the matrix. They leave a dense block of order lower + upper in the middle. This is Gaussian
elimination with the columns in another order, and it is just as stable.

Each row is first divided by its largest entry, with the unknowns at their scales. The pivots then
depend on the units of neither.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import GRAIN, together
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.direct import lanes
from sparsenleq.linear.direct.dense_lu import DenseLU
from sparsenleq.linear.direct.lanes import LANES
from sparsenleq.linear.direct.streamed import NEGLIGIBLE, STRETCH
from sparsenleq.linear.direct.units import row_weight
from sparsenleq.linear.matrices import Band

_BLOCK = 8192  # entries that are weighed and put in slots at a time, and then stay in the cache
_LINE = 8  # floats in a cache line
_DECAYED = 1e-150  # fill-in is cut off here, since it is multiplied by its like


class WindowLU:
    """Room for the factors of a band.

    Attributes
    ----------
    growth
        The largest pivot of the last band, whose rows had entries up to 2.
    """

    def __init__(self, n: int, lower: int, upper: int) -> None:
        self.growth, self._weights = 0.0, np.empty(n)
        if n * (lower + upper + 1) >= GRAIN and n > 4 * (lower + upper):
            top = (n - lower - upper) // 2
            self._middle = slice(top, top + lower + upper)
            self._ends = [
                _End(top, top + lower, lower, upper, 1),
                _End(n - self._middle.stop, n - top - lower, upper, lower, -1),
            ]
        else:
            self._ends = [_End(n, n, lower, upper, 1)]
        self._block: DenseLU | None = None

    def factor(self, A: Band, scales: Vector | None) -> bool:
        """Tells whether A is regular."""
        scales = np.ones(A.shape[0]) if scales is None else scales
        self.growth = max(self._each(_End.eliminate, A.data, scales, self._weights))
        if self.growth < np.inf and len(self._ends) == 2 and A.lower + A.upper:
            try:
                self._block = DenseLU(np.vstack([end.remainder() for end in self._ends]))
            except LinAlgError:
                return False
        return self.growth < np.inf

    def solve(self, b: Vector, x: Vector) -> None:
        self._each(_End.forward, self._weights, b, x)
        if self._block is not None:
            self._block.solve(x[self._middle], x[self._middle])
        self._each(_End.backward, x)

    def _each(self, action: Callable[..., Any], *args: Any) -> list[Any]:
        if len(self._ends) == 1:
            return [action(self._ends[0], *args)]
        return together([partial(action, end, *args) for end in self._ends])


class _End:
    """The elimination of ``columns`` columns from one end, which involves ``rows`` rows.

    For column k, ``pivots[k]`` is the pivot's row in the window, and ``L[k]`` holds the multipliers
    there, with the pivot's inverse in its own place. ``U[k]`` is the rest of the pivot's row, from
    the next column on, divided by the pivot.
    """

    def __init__(self, columns: int, rows: int, lower: int, upper: int, way: int) -> None:
        self._rows, self._lower, self._upper, self._way = rows, lower, upper, way
        slots, reach = _in_lanes(lower + upper + 1), _in_lanes(lower + upper or 1)
        self._L, self._U = np.empty((columns, lower + 1)), _aligned(columns, reach)
        self._pivots, self._window = np.empty(columns, np.uint8), _aligned(lower + 1, slots)
        self._keeps = 1 - np.eye(slots)  # row s clears slot s
        turns = min(-(-_BLOCK // slots**2), -(-rows // slots))
        row, offset = np.arange(turns * slots), np.arange(-lower, upper + 1)[::way, np.newaxis]
        self._places = (row * slots + (row + offset) % slots).astype(np.uint32)  # in a block

    def eliminate(self, data: Vector, scales: Vector, weights: Vector) -> float:
        """Returns the largest pivot; inf if one is zero."""
        block = _aligned(self._places.shape[1], len(self._keeps))
        work = self._window, self._keeps, _aligned(1, 2 * len(self._keeps))[0]
        factors = *work, self._L, self._U, self._pivots
        self._window.fill(0.0)
        return _factor(data, scales, weights, self._rows, self._way, block, self._places, *factors)

    def remainder(self) -> Vector:
        """This end's rows of the block in the middle."""
        slots = (len(self._U) + np.arange(self._lower + self._upper)) % len(self._keeps)
        return np.delete(self._window, self._pivots[-1], axis=0)[:: self._way, slots[:: self._way]]

    def forward(self, weights: Vector, b: Vector, x: Vector) -> None:
        _forward(
            self._L, self._pivots, weights, b, x, self._rows, self._way, np.zeros(self._lower + 1)
        )

    def backward(self, x: Vector) -> None:
        ahead = np.zeros(STRETCH + self._U.shape[1])
        solved = x[:: self._way][len(self._U) :][: self._lower + self._upper]
        ahead[STRETCH:][: solved.size] = solved
        _backward(self._U, x, self._way, ahead)


def _in_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


def _aligned(rows: int, columns: int) -> Vector:
    room = np.empty(rows * columns + _LINE)
    first = -(room.ctypes.data // room.itemsize) % _LINE
    return room[first : first + rows * columns].reshape(rows, columns)


@kernel
def _load(
    data: Vector,
    scales: Vector,
    weights: Vector,
    lo: int,
    hi: int,
    lower: int,
    way: int,
    places: Any,
    block: Vector,
) -> None:
    """Weigh the rows lo to hi, and put their entries in the slots of the block, in this order."""
    width, n = data.shape
    for j in range(block.size if lo <= lower or hi + width >= n else 0):
        block[j] = 0.0  # elsewhere, each block has the same empty slots
    for i in range(np.uintp(lo), np.uintp(hi)):
        weights[i] = 0.0
    for q in range(width):
        start, stop = max(lo, lower - q), min(hi, n + lower - q)
        row, column, weight = data[q, start:stop], scales[start + q - lower :], weights[start:stop]
        for j in range(stop - start):
            weight[j] = max(weight[j], abs(row[j]) * column[j])
    for i in range(np.uintp(lo), np.uintp(hi)):
        weights[i] = row_weight(weights[i])
    for q in range(width):
        start, stop = max(lo, lower - q), min(hi, n + lower - q)
        k, step = np.uintp(start - lo if way > 0 else hi - 1 - start), np.uintp(way)
        for i in range(np.uintp(start), np.uintp(max(start, stop))):
            block[places[q, k]] = data[q, i] * weights[i]
            k += step


@kernel
def _factor(
    data: Vector,
    scales: Vector,
    weights: Vector,
    rows: int,
    way: int,
    block: Vector,
    places: Any,
    window: Vector,
    keeps: Vector,
    pivot_row: Vector,
    L: Vector,
    U: Vector,
    pivots: Any,
) -> float:
    (height, slots), n = window.shape, data.shape[1]
    l, free, slot, growth, loaded = height - 1, 0, 0, 0.0, len(block)
    lower, flat = l if way > 0 else len(data) - height, block.reshape(-1)
    for row in range(len(U) + l):
        if loaded == len(block):
            first, last, loaded = min(row, rows), min(row + len(block), rows), 0
            lo, hi = (first, last) if way > 0 else (n - last, n - first)
            _load(data, scales, weights, lo, hi, lower, way, places, flat)
        free = row if row <= l else free
        lanes.copy(window, free, block, loaded)
        loaded += 1
        if row < l:
            continue
        k, largest = np.uintp(row - l), 0.0
        for i in range(height):
            L[k, i] = entry = window[np.uintp(i), np.uintp(slot)]
            free, largest = (i, abs(entry)) if abs(entry) > largest else (free, largest)
        inverse = 1.0 / L[k, np.uintp(free)]
        if not 0 < abs(inverse) < np.inf:
            return np.inf
        growth = max(growth, largest * scales[np.uintp(row - l if way > 0 else n - 1 - row + l)])
        lanes.eliminate(window, free, L, row - l, keeps, slot, pivot_row, inverse)
        for q in range(np.uintp(U.shape[1])):
            U[k, q] = pivot_row[np.uintp(slot + 1) + q]
        for i in range(np.uintp(height)):
            L[k, i] *= inverse
        L[k, np.uintp(free)], pivots[k] = inverse, free
        slot = slot + 1 if slot + 1 < slots else 0
        if row % STRETCH == STRETCH - 1:  # fill-in decays, as it does across a folded ring
            _flush(window.reshape(-1), _DECAYED / scales[row - l if way > 0 else n - 1 - row + l])
    return growth


@kernel
def _forward(
    L: Vector, pivots: Any, weights: Vector, b: Vector, x: Vector, rows: int, way: int, y: Vector
) -> None:
    """x = L^-1 P b, with y as the window. The rows that are left over follow, in its order."""
    (columns, height), first = L.shape, 0 if way > 0 else x.size - 1
    for row in range(min(height - 1, rows)):
        y[row] = weights[first + way * row] * b[first + way * row]
    free = np.uintp(height - 1)
    for k in range(columns):
        at = np.uintp(first + way * (k + height - 1))
        y[free] = weights[at] * b[at] if k + height - 1 < rows else 0.0
        column, free = np.uintp(k), np.uintp(pivots[np.uintp(k)])
        value = y[free]
        x[np.uintp(first + way * k)] = value * L[column, free]
        for i in range(np.uintp(height)):
            y[i] -= L[column, i] * value
        if k % STRETCH == STRETCH - 1:
            _flush(y, NEGLIGIBLE)
    for k in range(rows - columns):
        x[first + way * (columns + k)] = y[k + (k >= np.intp(free))]


@kernel
def _backward(U: Vector, x: Vector, way: int, ahead: Vector) -> None:
    """x = U^-1 x on this end's columns. ``ahead`` ends with the solved entries after them.

    The latest four entries stay in registers, since a vector load would wait for their stores.
    """
    (columns, reach), first = U.shape, 0 if way > 0 else x.size - 1
    for stop in range(columns, 0, -STRETCH):
        a, b, c, d = ahead[STRETCH], ahead[STRETCH + 1], ahead[STRETCH + 2], ahead[STRETCH + 3]
        for j in range(min(STRETCH, stop)):
            k, at = np.uintp(stop - 1 - j), np.uintp(first + way * (stop - 1 - j))
            total = x[at] - lanes.far_dot(U, stop - 1 - j, ahead, STRETCH - j)
            a, b, c, d = total - U[k, 3] * d - U[k, 2] * c - U[k, 1] * b - U[k, 0] * a, a, b, c
            x[at] = ahead[np.uintp(STRETCH - 1 - j)] = a
        for q in range(reach):
            ahead[STRETCH + q] = 0.0 if abs(ahead[q]) < NEGLIGIBLE else ahead[q]


@kernel
def _flush(x: Vector, least: float) -> None:
    for i in range(x.size):
        if abs(x[i]) < least:
            x[i] = 0.0
