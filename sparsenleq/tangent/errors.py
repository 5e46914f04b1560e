"""What is said when a statement cannot be differentiated."""

import linecache
from typing import Any

ADVICE = 'Write that line another way, supply jvp= or jac=, or use derivatives="differences".'
WITHOUT_COMPILER = 'Supply jvp= or jac=, or use derivatives="differences".'


class NotDifferentiable(TypeError):
    """``reason`` says what cannot be done, and ``place`` is numba's record of where."""

    def __init__(self, reason: str, place: Any = None, advice: str = ADVICE) -> None:
        super().__init__(reason)
        self.reason, self.place, self.advice = reason, place, advice

    def __str__(self) -> str:
        lines = [f"cannot differentiate the residual: {self.reason}"]
        if self.place is not None:
            file, line = self.place.filename, self.place.line
            lines.append(f'  File "{file}", line {line}')
            if source := linecache.getline(file, line or 0).strip():
                lines.append(f"    {source}")
        return "\n".join([*lines, self.advice])
