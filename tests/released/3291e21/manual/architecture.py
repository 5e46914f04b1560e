from dataclasses import dataclass

import sparsenleq as snl
from sparsenleq.globalization.line_search import backtrack
from sparsenleq.methods.base import Method, Step


@dataclass(frozen=True, kw_only=True)
class Richardson(Method):
    name = "richardson"
    shrink: float = 0.5

    def _steps(self, point, model):
        while True:
            alpha = backtrack(point, point.f, lambda _, trial: trial < point.norm, self.shrink, -1)
            point.accept()
            yield Step(length=alpha)


assert snl.solve(lambda x: x + 0.1 * x**3 - 1, [0.0, 3.0], method=Richardson()).success
