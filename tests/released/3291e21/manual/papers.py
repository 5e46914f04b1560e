import sparsenleq as snl
from sparsenleq import problems

p = problems.get("engval", 500)
method = snl.NonmonotoneBFGS.published()
result = snl.solve(p.fun, p.x0, p.args, inplace=True, method=method, ftol=1e-6, norm=2)
