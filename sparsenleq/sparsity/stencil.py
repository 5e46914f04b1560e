"""Guess that J lies on a few diagonals, put the guess to some trials, and repair it.

1. One call moves about a hundred random columns. The offsets that recur between them and the rows
   that changed are the well-filled diagonals.
2. Further trials look for *strays*: rows that change though none of their known columns moved.
   Long runs of columns expose a far entry half the time, and the first and last rows for certain.
   Scattered columns expose the thinly filled diagonals of a grid's edges.
3. Bisection finds the column that a stray reads, trying the likely ones first. That column is then
   moved alone, and each row that changes names a diagonal, which mends all rows of its kind. A
   column or a row that proves dense is set aside.
4. A narrow band is now known. Otherwise one call for each residue of the columns finds the holes
   in the diagonals.

This is no proof: a lone entry inside the matrix may well escape. The solver tests the first
Jacobian, and if that is wanting turns to `bandwidth` and `pattern`, which are complete.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from sparsenleq.sparsity import diagonals
from sparsenleq.sparsity.diagonals import Trial
from sparsenleq.sparsity.found import BORDER, LONGEST, Bandwidth, Indices, Pattern, marked
from sparsenleq.sparsity.probe import Mask, Probe

_COLUMNS = 128  # in a first trial, which shows a diagonal that is a tenth full
_GUESSES = 4  # such trials at most
_FEW = 2  # strays in such a trial, which more trials would not explain
_IRREGULAR = 1 / 8  # a larger share of entries off the diagonals is not worth repairing
_WITNESSES = 16  # rows, beside the first and the last, that meet nearly every column
_NEARBY = 8  # columns: how far from its known entries a boundary row is likely to read
_REPAIRS = 24  # beyond which the general search is cheaper
_REPAIRS_OF_ROW = 4  # beyond which a row is taken to be long
_SCATTER = 64  # one column in so many nearly always meets a dense row, and rarely a short one


class WidespreadError(Exception):
    """Many rows change whichever columns move: J is dense, or F has noise or a global term."""


def find_stencil(probe: Probe) -> Bandwidth | Pattern | None:
    """The band or the pattern, or None if J does not lie on a few diagonals.

    A band takes three calls, and a stencil those of two to six Jacobians.
    """
    return _Survey(probe).run()


class _Survey:
    def __init__(self, probe: Probe) -> None:
        self._probe, self._n = probe, probe.n
        self._offsets: set[int] = set()
        self._dense_rows: list[int] = []
        self._dense_columns: dict[int, Mask] = {}  # and the rows that read each
        self._trials: list[Trial] = []
        self._repaired: list[int] = []

    def run(self) -> Bandwidth | Pattern | None:
        if not self._guess():
            return None
        if self._band() is None and len(self._offsets) > 2 * LONGEST:
            return None
        if self._band() is None and not all(map(self._repair, self._scatters())):
            return None
        if not all(map(self._repair, self._waves())):
            return None
        return (None if self._probe.is_local else self._band()) or self._sift()

    def _band(self) -> Bandwidth | None:
        """The band around the diagonals, if they fill enough of it and nothing is set aside."""
        lower, upper = -min(self._offsets | {0}), max(self._offsets | {0})
        narrow = lower + upper < min(2 * len(self._offsets) + 8, self._n // 2)
        whole = not self._dense_rows and not self._dense_columns
        return Bandwidth(lower, upper) if narrow and whole else None

    def _known(self) -> list[int]:
        band = self._band()
        return sorted(self._offsets) if band is None else list(range(-band.lower, band.upper + 1))

    def _strays(self, trial: Trial) -> Mask:
        rows = diagonals.reached(trial.moved, self._known())
        np.greater(trial.changed, rows, out=rows)
        for column, readers in self._dense_columns.items():
            if trial.moved[column]:
                rows &= ~readers
        rows[self._dense_rows] = False
        return rows

    def _ask(self, moved: Mask, from_target: bool = False) -> Trial:
        moved[list(self._dense_columns)] = False
        return Trial(moved, self._probe.changed(moved, from_target), from_target)

    def _only(self, columns: Indices | list[int]) -> Mask:
        mask = np.zeros(self._n, dtype=np.bool_)
        mask[columns] = True
        return mask

    def _guess(self) -> bool:
        """Step 1. Tells whether the diagonals found explain most of what changed."""
        n, count, trials = self._n, min(_COLUMNS, math.isqrt(self._n) // 2 + 4), []
        for _ in range(_GUESSES):
            trial = self._ask(self._probe.some_columns(count))
            if 2 * np.count_nonzero(trial.changed) > n:
                length = int(self._ask(self._probe.some_columns(1)).changed.sum())
                if 4 * length > n:
                    raise WidespreadError
                count = min(count, n // (4 * length + 1) + 1)
                continue
            trials.append(trial)
            columns = [np.flatnonzero(trial.moved) for trial in trials]
            while True:
                rows = [np.flatnonzero(self._strays(trial)) for trial in trials]
                new = diagonals.frequent_offsets(list(zip(rows, columns, strict=True)), n)
                if not new:
                    break
                self._offsets.update(new)
            if sum(strays.size for strays in rows) <= _FEW * len(trials):
                break
        else:
            always = np.logical_and.reduce([trial.changed for trial in trials])
            if np.count_nonzero(always) > BORDER:
                always &= self._ask(self._probe.some_columns(1)).changed
                if np.count_nonzero(always) > BORDER:
                    raise WidespreadError
        changes = sum(np.count_nonzero(trial.changed) for trial in trials)
        strays = sum(np.count_nonzero(self._strays(trial)) for trial in trials)
        return bool(strays < _IRREGULAR * changes and all(map(self._repair, trials)))

    def _waves(self) -> Iterator[Trial]:
        """Step 2: runs of columns, and then the other runs. A new guess starts over.

        Between them the two move every column for the witnesses, and so expose a dense one.
        """
        n, random, known = self._n, self._probe.random, None
        while known != (known := self._known()):
            witnesses = random.integers(n, size=min(_WITNESSES, n // (16 * len(known)) + 1))
            run = max(min(8 * (int(np.ptp(known)) + 1), n // 16), 1)
            run += int(random.integers(run // 2 + 1))
            runs = _runs(random.random(n // run + 1) < 0.5, run)[:n]
            for moved, ends in ((runs, (n - 1, 0)), (~runs, (0, n - 1))):
                moved[self._columns_of(witnesses)] = False
                for end in ends:  # the two take opposite sides, and so see each other's columns
                    moved[self._columns_of([end])] = end > 0
                forth, back = self._probe.changed_from_both(moved)  # one call answers for both
                yield Trial(moved, forth)
                yield Trial(~moved, back, from_target=True)

    def _scatters(self) -> Iterator[Trial]:
        """Step 2: about one column for each row. The two sides take different branches of F."""
        for k in range(len(self._offsets) // 3 + 2):
            moved = self._probe.some_columns(self._n / (len(self._offsets) + 1))
            yield self._ask(moved, from_target=k % 2 == 0)

    def _columns_of(self, rows: Indices | list[int]) -> Indices:
        columns = np.add.outer(rows, self._known()).ravel().astype(np.intp)
        return columns[(columns >= 0) & (columns < self._n)]

    def _repair(self, trial: Trial) -> bool:
        """Step 3. Tells whether the trial could be explained."""
        self._trials.append(trial)
        before = math.inf
        while (strays := self._strays(trial)).any():
            rows = np.flatnonzero(strays)
            stubborn, before = rows.size > max(before / 2, BORDER), rows.size
            if stubborn and self._probe.barely_changes(rows, trial.moved, trial.from_target):
                raise WidespreadError  # a global term so weak that it only tips the rounding
            row = int(self._probe.random.choice(rows))
            self._repaired.append(row)
            if len(self._repaired) > _REPAIRS:
                return False
            if self._repaired.count(row) > _REPAIRS_OF_ROW:
                self._set_aside(np.array([row]))
            elif not self._is_dense(row):
                column = self._culprit(row, trial)
                alone = self._ask(self._only([column]), trial.from_target)
                if self._probe.is_local and not alone.changed[row]:
                    trial.changed[strays] = False  # the background was high, as it may be by chance
                else:
                    alone.changed[row] = True  # even if a kink hides it
                    self._learn(column, alone)
        return True

    def _is_dense(self, row: int) -> bool:
        """Whether the row strays under five thin random sets. All that do are set aside."""
        for trial in self._trials:
            if not trial.changed[row] and _SCATTER * np.count_nonzero(trial.moved) > self._n:
                return False
        dense = np.ones(self._n, dtype=np.bool_)
        for _ in range(5):
            moved = self._probe.some_columns(self._n / _SCATTER)
            moved[self._columns_of([row])] = False
            dense &= self._strays(self._ask(moved))
            if not dense[row]:
                return False
        self._set_aside(np.flatnonzero(dense))
        return True

    def _set_aside(self, rows: Indices) -> None:
        new = np.setdiff1d(rows, self._dense_rows).tolist()
        if len(self._dense_rows) + len(new) > BORDER:
            raise WidespreadError
        self._dense_rows += new
        for row in new:  # a constraint often comes with its multiplier
            self._learn(row, self._ask(self._only([row])))

    def _culprit(self, row: int, trial: Trial) -> int:
        """A moved column that the row reads: the last of the shortest list that changes it."""

        def changes(columns: Indices) -> bool:
            return bool(self._ask(self._only(columns), trial.from_target).changed[row])

        likely = (group for group in self._suspects(row, trial) if group.size and changes(group))
        suspects = next(likely, None)
        if suspects is None:
            suspects = np.flatnonzero(trial.moved)
        counts = range(1, suspects.size)
        return int(suspects[bisect_left(counts, True, key=lambda k: changes(suspects[:k]))])

    def _suspects(self, row: int, trial: Trial) -> Iterator[Indices]:
        """Groups of moved columns that a stray is likely to read, and that no trial has cleared."""
        offsets, nearby = np.array(self._known(), np.intp), np.arange(-_NEARBY, _NEARBY + 1)
        steps = np.concatenate([offsets, -offsets])
        for group in (
            row + offsets,  # wrapped around
            row + np.add.outer(offsets, steps),  # the neighbours' neighbours
            np.append(row + np.add.outer(offsets, nearby), nearby),  # a parameter is kept at an end
        ):
            columns = np.unique(group % self._n)
            columns = columns[trial.moved[columns]]
            for other in self._trials:
                if other.from_target == trial.from_target and not other.changed[row]:
                    columns = columns[~other.moved[columns]]
            yield columns

    def _learn(self, column: int, trial: Trial) -> None:
        """Add the entries of a column that has moved alone."""
        rows = np.flatnonzero(self._strays(trial))
        if rows.size > len(self._offsets) + _NEARBY:
            if 2 * rows.size > self._n:  # the others are likely to read it at other points
                trial.changed[:] = True
            self._dense_columns[column] = trial.changed | self._dense_columns.get(column, False)
        else:
            new = (column - rows).tolist()
            self._offsets.update(new, (-d for d in new if abs(d) > _NEARBY))

    def _sift(self) -> Pattern | None:
        """Step 4, begun again whenever it turns up a new diagonal or dense column."""
        n, offsets, border = self._n, self._known(), len(self._dense_columns)
        if (p := diagonals.separating_modulus(offsets, n)) is None:
            return None
        changed = np.empty((p, n), dtype=np.bool_)
        for c in range(p):
            trial = self._ask(np.tile(np.arange(p) == c, n // p + 1)[:n])
            changed[c] = trial.changed
            if not self._repair(trial):
                return None
            self._trials.pop()
            if self._known() != offsets or len(self._dense_columns) > border:
                return self._sift()
        present = diagonals.sifted(offsets, changed)
        dense_rows = np.array(sorted(self._dense_rows), dtype=np.intp)
        unsure = diagonals.contradicted(offsets, present, list(map(self._inside, self._trials)))
        diagonals.fill_holes(offsets, present, unsure | self._probe.is_local)
        present[:, dense_rows] = False
        entries = diagonals.pattern_of(offsets, present)
        if self._dense_columns:
            readers = np.array(list(self._dense_columns.values()))
            readers[:, dense_rows] = False
            which, rows = np.nonzero(readers)
            entries = entries + marked(n, rows, np.array(list(self._dense_columns))[which])
        return Pattern(entries, dense_rows, self._probe.is_local)

    def _inside(self, trial: Trial) -> Trial:
        """The trial without the changes that the border explains."""
        for column, readers in self._dense_columns.items():
            if trial.moved[column]:
                trial.changed[readers] = False
        trial.changed[self._dense_rows] = False
        return trial


def _runs(states: Mask, length: int) -> Mask:
    return np.broadcast_to(states[:, np.newaxis], (states.size, length)).flatten()
