"""What the default solve achieves, and at what cost, on every benchmark problem, model and case.

``python -m bench.guard --help`` describes the command. To work on one case:

    from bench.guard.cases import CASES

    case = CASES["banded/battery"]()
    result = sparsenleq.solve(case.fun, case.x0, **case.keywords)
    assert result.success and case.right(result.x)
"""
