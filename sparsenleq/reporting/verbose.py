"""What ``verbose=True`` prints: plain lines, which read the same in a terminal and in a log."""

from sparsenleq.result import Record, Result

_HEADER = " iter    ||F||_2   max step     radius     length  inner   calls   seconds"


class Progress:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._inner = 0
        self._tools = ""

    def note(self, text: str) -> None:
        if self._enabled:
            print(text, flush=True)

    def start(self, n: int, norm: float) -> None:
        self.note(f"Solving for {n:,} unknown{'s' * (n != 1)}\n{_HEADER}\n{0:5d} {norm:10.3e}")

    def iteration(self, record: Record, tools: str) -> None:
        if not self._enabled:
            return
        if tools != self._tools:
            self._tools = tools
            self.note(f"      using {tools}")
        sizes = (record.residual, record.step, record.radius, record.length)
        columns = " ".join(f"{'-':>10}" if size is None else f"{size:10.3e}" for size in sizes)
        inner, self._inner = record.inner_iterations - self._inner, record.inner_iterations
        self.note(f"{record.nit:5d} {columns} {inner:6d} {record.nfev:7d} {record.time:9.3f}")

    def finish(self, result: Result) -> None:
        if not self._enabled:
            return
        total = sum(result.times.values())
        shares = ", ".join(f"{name} {time / total:.0%}" for name, time in result.times.items())
        self.note(f"{'Solved' if result.success else 'Not solved'}. {result.message}")
        self.note(f"{total:.3g} s: {shares}")
