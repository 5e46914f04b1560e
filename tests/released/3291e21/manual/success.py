import numpy as np
import sparsenleq as snl
from sparsenleq import problems

p = problems.get("troesch", 100_000)
loose = snl.solve(p.fun, p.x0, inplace=True, ftol=1e-8)
tight = snl.solve(p.fun, p.x0, inplace=True)
assert loose.success and abs(p.check.measure(loose.x) - p.check.value) > 1e-3
assert tight.success and abs(p.check.measure(tight.x) - p.check.value) < 1e-7
