"""Ask a black-box residual which rows change when a set of columns moves.

A row that reads none of the moved unknowns repeats its arithmetic, and so its value, to the last
bit. The question needs no tolerance, and the scale of the rows does not enter. A probe holds two
`points`, the base and the target, and evaluates F at mixtures of them.

Two things make every row answer to every column. A row then counts as changed only well above its
own threshold.

- Noise. Some residuals spread rounding errors over all rows, as an FFT does, or are not repeatable.
- A global term, such as a mean or an integral, to which each unknown gives some 1/n. Under short
  moves of random sign it changes by about 1/sqrt(n) of what a local entry of its weight would
  give. The local entries stand out from that background, whatever its rank.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.sparsity.displacement import between
from sparsenleq.sparsity.found import Indices
from sparsenleq.sparsity.points import Points
from sparsenleq.sparsity.roughness import roughness

Mask: TypeAlias = NDArray[np.bool_]

_FAINT = 2.0**-10  # of a row's whole change from base to target; less than this may be noise
_LAST_DIGITS = 2.0**-30  # of the same; a stronger global term shows when a few columns move
_MANY = 32  # rows; fewer faint changes are taken for weak entries
_NOISE_MARGIN = 16.0  # over the largest fourth difference, which is itself some 10 deviations
_RETREATS = 4  # times that the target is pulled in because a mixture leaves the domain
_SHORT = 2.0**-14  # of the way to the target: F is linear so far, and single precision notices
_BACKGROUND_MARGIN = 16.0  # over a median of seven, which is rarely below a sixth of a deviation
_ALONE = 32  # one row in so many reads a set that measures the background, which a median forgives
_ROUNDING = 2.0**-20  # of the change under a short move: well above the last place of the row


class Probe:
    """Two generic points near ``x``, and the residual at both. Set-up takes two or three calls.

    Parameters
    ----------
    evaluate
        ``evaluate(x, out)`` fills ``out`` with F(x), or with NaN outside the domain of F.
    x
        The point of interest. It is kept, and never changed.
    box
        Arrays ``(lower, upper)`` that hold x, outside which ``evaluate`` is never called.
    seed
        Fixes the two points, and the generator `random` for the questions asked of them.
    scales
        The typical size of each unknown, positive where it is known. An unknown moves in
        proportion to the larger of this and its value.
    bold
        Whether tiny unknowns move as zeros do, to show the entries that matter once they grow.

    Attributes
    ----------
    is_local
        Whether the answers leave out a global term.
    """

    def __init__(
        self,
        evaluate: Callable[[Vector, Vector], None],
        x: Vector,
        box: tuple[Vector, Vector] | None = None,
        *,
        seed: int = 1,
        scales: Vector | None = None,
        bold: bool = False,
    ) -> None:
        self.n = n = x.size
        self._evaluate, self._x, self._seed, self._scales = evaluate, x, seed, scales
        self._box = (np.empty(0), np.empty(0)) if box is None else box
        self.random = np.random.default_rng(seed)
        points = Points(evaluate, x, scales, self._box, seed, bold)
        self._insist = points.insist

        # The base and the target, with the entries in `_moved` exchanged.
        self._point, self._spare = points.base, points.target
        self._moved = np.zeros(n, dtype=np.bool_)
        self._f, self._f_base, self._f_target = np.empty(n), points.f_base, points.f_target
        self._retreats = _RETREATS if points.found else 0
        self._thresholds = np.empty(0)  # one for each row, if the residual needs them
        self._noisy: bool | None = None  # not yet known
        self.is_local = False

    def another(self, bold: bool = False) -> "Probe":
        """A probe of the same residual near the same x, with other random points."""
        seed, scales = self._seed + 1, self._scales
        other = Probe(self._evaluate, self._x, self._box, seed=seed, scales=scales, bold=bold)
        if self.is_local:
            other.ignore_global_terms()
        elif not other.allow_for_noise():
            other._thresholds, other._noisy = self._thresholds, self._noisy
        return other

    def some_columns(self, count: float) -> Mask:
        """About this many columns, at random."""
        columns = np.zeros(self.n, dtype=np.bool_)
        columns[self.random.integers(self.n, size=math.ceil(count))] = True
        return columns

    def changed(self, columns: Mask, from_target: bool = False) -> Mask:
        """The rows that change when these columns move from the base to the target, or back."""
        if from_target:
            return self._ask(~columns, (self._f_target,))[0]
        return self._ask(columns, (self._f_base,))[0]

    def changed_from_both(self, columns: Mask) -> list[Mask]:
        """From one call, the rows that read these columns, and those that read the others."""
        return self._ask(columns, (self._f_base, self._f_target))

    def barely_changes(self, rows: Indices, columns: Mask, from_target: bool) -> bool:
        """Whether these columns change most of these rows only in their last digits."""
        self.changed(columns, from_target)
        base, target = self._f_base[rows], self._f_target[rows]
        with np.errstate(all="ignore"):
            change = np.abs(self._f[rows] - (target if from_target else base))
            return bool(np.median(change / np.abs(target - base)) < _LAST_DIGITS)

    def allow_for_noise(self) -> bool:
        """Set thresholds if one column changes several rows by no more than their noise."""
        if self._noisy is not None or self.n < 16:  # at this size a full pattern costs nothing
            return bool(self._noisy)
        self._noisy, many = False, min(self.n // 4, _MANY)
        column = np.zeros(self.n, dtype=np.bool_)
        column[self.random.integers(self.n // 4, self.n // 2)] = True
        rows = np.flatnonzero(self.changed(column, from_target=True))  # where errors are largest
        rows = rows[:: rows.size // 10_000 + 1]
        with np.errstate(all="ignore"):
            change = np.abs(self._f[rows] - self._f_target[rows])
            faint = change < _FAINT * np.abs(self._f_base[rows] - self._f_target[rows])
        if np.count_nonzero(faint) >= many:
            noise = _NOISE_MARGIN * self._roughness(self._spare, self._point, 1e-4)
            if np.count_nonzero(change <= noise[rows]) >= many:
                self._thresholds, self._noisy = noise, True
        return self._noisy

    def ignore_rounding(self, at_target: bool) -> None:
        """From now on, take no change of a few units in a row's last place for an entry.

        Noise that is too faint to find with one column still tips a row that is near a tie.
        Terms that cancel, as in a finite element, leave more of it ``at_target``, where they are
        larger. That level may hide a weak entry, so it is only for a guess.
        """
        if not self._thresholds.size:
            self._move(np.zeros(self.n, dtype=np.bool_))
            line = (self._spare, self._point) if at_target else (self._point, self._x)
            self._thresholds = (4 if at_target else 2) * self._roughness(*line, 1e-5)

    def ignore_global_terms(self) -> bool:
        """From now on, see only what stands out from the background that any column causes.

        Tells whether that is noise or leaves more than a diagonal. If not, the probe is spent.
        """
        count = math.isqrt(self.n) // 16 + 1  # so few that no row reads two of these sets
        sets = [self.some_columns(count) for _ in range(3)]
        far = self._change(sets[0])
        self._move(np.zeros(self.n, dtype=np.bool_))
        signs = self.random.choice([-_SHORT, _SHORT], self.n)
        target, self._spare = self._spare, between(self._point, self._spare, signs, self._box)
        changes = np.array([self._change(columns) for columns in sets])
        background = np.median(changes, axis=0)
        persists = background > math.sqrt(_SHORT) * far  # noise does not shrink with the move
        if 2 * np.count_nonzero(persists) > np.count_nonzero(background):
            self._move(np.zeros(self.n, dtype=np.bool_))
            self._spare, self._noisy = target, True
            self._thresholds = _NOISE_MARGIN * self._roughness(self._spare, self._point, 1e-4)
            return True
        self.is_local, self._noisy = True, False
        background *= math.sqrt(self.n / count)  # as it would be if all columns moved
        length = np.count_nonzero(changes > _BACKGROUND_MARGIN / 3 * background) / (3 * count)
        if length < 1.5:
            return False

        # More columns make a better sample of the term, which may read only a part of them.
        count = math.ceil(self.n / (_ALONE * length))
        background = np.median([self._change(self.some_columns(count)) for _ in range(7)], axis=0)
        background *= _BACKGROUND_MARGIN * math.sqrt(self.n / count)
        self._move(np.zeros(self.n, dtype=np.bool_))
        whole = _SHORT * np.abs(self._f_target - self._f_base)
        self._insist(self._spare, self._f_target)
        whole = np.fmax(whole, np.abs(self._f_target - self._f_base))
        # A row's share of the term may vanish at the base by chance, but not at the target too.
        usual = np.median(background / np.maximum(whole, np.finfo(float).tiny))
        self._thresholds = np.fmax(background, max(_ROUNDING, min(usual, 1) / _ALONE) * whole)
        return True

    def is_coarse(self) -> bool:
        """Whether F has so few digits that the effects of two columns may cancel by chance."""
        if self._noisy or self.is_local:
            return True
        self._move(np.zeros(self.n, dtype=np.bool_))
        self._insist(between(self._point, self._spare, 2.0**-32, self._box), self._f)
        blind = (self._f == self._f_base) & (self._f_target != self._f_base)
        return bool(16 * np.count_nonzero(blind) > self.n)

    def _change(self, columns: Mask) -> Vector:
        self._move(columns)
        self._insist(self._point, self._f)
        with np.errstate(all="ignore"):
            return np.abs(self._f - self._f_base)

    def _ask(self, columns: Mask, references: tuple[Vector, ...]) -> list[Mask]:
        answers, finite = self._compare(columns, references)
        if not finite and self._retreats:  # the failure may be a passing one
            answers, finite = self._compare(columns, references)
        while not finite and self._retreats:
            self._retreat()
            answers, finite = self._compare(columns, references)
        return answers  # a row that is still not finite counts as changed

    def _compare(self, columns: Mask, references: tuple[Vector, ...]) -> tuple[list[Mask], bool]:
        self._move(columns)
        self._evaluate(self._point, self._f)
        answers, finite = [], True
        for reference in references:
            rows = np.empty(self.n, dtype=np.bool_)
            factor = self._share_of_background(columns, reference) if self.is_local else 1.0
            finite = all(split(_differ, self.n, rows, self._f, reference, self._thresholds, factor))
            answers.append(rows)
        return answers, finite

    def _share_of_background(self, columns: Mask, reference: Vector) -> float:
        """Random signs add in squares. A few columns may be unusual ones, so there is a floor."""
        moved = np.count_nonzero(columns) / self.n
        return math.sqrt(max(moved if reference is self._f_base else 1 - moved, 1 / _ALONE))

    def _move(self, columns: Mask) -> None:
        split(_exchange, self.n, self._point, self._spare, self._moved, columns)

    def _retreat(self) -> None:
        """Pull the target towards the base."""
        self._retreats -= 1
        self._move(np.zeros(self.n, dtype=np.bool_))
        self._spare[:] = between(self._point, self._spare, 1 / 16, self._box)
        self._insist(self._spare, self._f_target)

    def _roughness(self, start: Vector, end: Vector, step: float) -> Vector:
        """The noise of each row near ``start``, seen on the line towards ``end``."""
        self._move(np.zeros(self.n, dtype=np.bool_))

        def along(t: float) -> Vector:
            f = np.empty(self.n)
            self._insist(between(start, end, t * step, self._box), f)
            return f

        return roughness(along)


_BLOCK = 256


@kernel
def _exchange(lo: int, hi: int, a: Vector, b: Vector, moved: Mask, wanted: Mask) -> None:
    for start in range(lo, hi, _BLOCK):
        block, differ = range(np.uint64(start), np.uint64(min(start + _BLOCK, hi))), False
        for j in block:
            differ |= moved[j] != wanted[j]
        if differ:
            for j in block:
                first, second, swap = a[j], b[j], moved[j] != wanted[j]
                a[j] = second if swap else first
                b[j] = first if swap else second
                moved[j] = wanted[j]


@kernel
def _differ(
    lo: int, hi: int, rows: Mask, f: Vector, reference: Vector, noise: Vector, factor: float
) -> bool:
    """Mark where f differs from the reference, and tell whether f is finite."""
    failures = 0
    for i in range(np.uint64(lo), np.uint64(hi)):
        rows[i] = not abs(f[i] - reference[i]) <= (factor * noise[i] if noise.size else 0.0)
        failures += not abs(f[i]) < math.inf
    return failures == 0
