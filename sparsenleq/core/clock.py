"""Where the time of a solve goes, and whether any is left."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

from sparsenleq.core.vectors import Space
from sparsenleq.status import Status, Stop


class Clock:
    """Charges each moment to one account. No decision but ``max_time`` depends on it."""

    def __init__(self, space: Space, max_time: float | None) -> None:
        self._space = space
        self._max_time = max_time
        self.reset()

    def reset(self) -> None:
        self.accounts = dict.fromkeys(("residual", "jacobian", "linear solver", "other"), 0.0)
        self._account = "other"
        self._start = self._since = perf_counter()

    def switch(self, account: str) -> str:
        """Charge to ``account`` from now on, and return the one charged so far."""
        now, previous = perf_counter(), self._account
        self.accounts[previous] += now - self._since
        self._account, self._since = account, now
        return previous

    def charging(self, account: str) -> "_Charge":
        """For a ``with`` block."""
        return _Charge(self, account)

    @contextmanager
    def unlimited(self) -> Iterator[None]:
        """For the little work that a result needs after the time is up."""
        limit, self._max_time = self._max_time, None
        try:
            yield
        finally:
            self._max_time = limit

    def elapsed(self) -> float:
        return perf_counter() - self._start

    def check(self) -> None:
        """End the solve, on every rank, if its time is up on any."""
        if self._max_time is not None and self._space.any(self.elapsed() >= self._max_time):
            raise Stop(Status.MAX_TIME)


class _Charge:
    """A class, since a generator would take longer than a small solve does."""

    def __init__(self, clock: Clock, account: str) -> None:
        self._clock, self._account = clock, account

    def __enter__(self) -> None:
        self._previous = self._clock.switch(self._account)

    def __exit__(self, *exception: object) -> None:
        self._clock.switch(self._previous)
