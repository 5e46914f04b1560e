"""The guard's cases of steps and verdicts give their right results."""

import pytest

from bench.guard.cases import CASES

SLOW = ("waterflood cfl=200", "spoilt Solver")


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in CASES
        if name.startswith(("steps/", "verdicts/")) and not name.endswith(SLOW)
    ],
)
def test_cases_give_their_right_results(name):
    case = CASES[name]()
    case.max_time = None
    if case.raises:
        with pytest.raises(case.raises):
            case.solve()
        return
    result = case.solve()
    assert case.right(result.x) if result.success else case.may_fail or case.right is None
    assert not (case.check and case.check(result))
    assert all(result[count] <= most for count, most in case.most.items())
